"""Files are written beside their destination, and take its place only when they are whole.

One file does that in one step. Several, such as a shapefile's, go through a folder that holds the
earlier ones meanwhile, so that a failure is undone at once and a crash by the next run.
"""

from __future__ import annotations

import os
import shutil
import sqlite3
import struct
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..base.errors import InputError, refusal
from ..base.messages import Message

State = list[tuple[int, int]]
DRAFTS = ".parcelkrig-"  # begins the name of a folder of drafts
ABANDONED_AFTER = 86_400  # seconds without a write
PATIENCE = 2.0  # seconds, with what may be another run's exchange of files
# What a reader needs beside the main file to get the rows right.
PARTS = {".shp": (".shx", ".dbf", ".prj", ".cpg")}
_ENDINGS = {".pdf": b"%%EOF", ".png": b"IEND", ".svg": b"</svg>", ".geojson": b"]}"}
_EARLIER, _ABSENT = "earlier files", ".was-absent"  # not wording


def failure(code: str, /, **arguments: object) -> OSError:
    """A reason of our own why writing failed. It is cleaned up after like the system's."""
    return OSError(Message(code, **arguments))


def unwritable(path: Path, cause: object) -> InputError:
    return refusal("output.unwritten", file=path, cause=_reason(cause))


def _reason(cause: object) -> Message | str:
    if isinstance(cause, OSError) and cause.args:
        cause = cause.strerror or cause.args[0]
    return cause if isinstance(cause, Message) else str(cause)


def write_text(path: Path, text: str) -> None:
    with staged(path) as draft:
        draft.write_bytes(text.encode())


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """Yields a draft to write to, which takes the place of `path` once it is whole."""
    with drafting(path) as draft:
        yield draft
        require_whole(draft)
        put_in_place(draft, path)


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """A file of that name in a folder of its own, which is gone afterwards."""
    folder = _new_name(path)
    try:
        _remove_abandoned(path.parent)
        # Not tempfile's: on Windows that retries for hours where access is denied, and makes a
        # private folder, whose files lock colleagues out even after they have been moved.
        folder.mkdir()
        yield folder / path.name
    except (OSError, sqlite3.Error) as error:
        raise unwritable(path, error) from error
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def require_whole(draft: Path) -> None:
    if not all(map(_is_whole, draft.parent.iterdir())):
        raise failure("failure.incomplete")


def state_of(path: Path) -> State:
    """Differs once any program has written to the rows."""
    files = (path, path.with_suffix(".dbf")) if path.suffix.lower() in PARTS else (path,)
    return [(file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.exists()]


def put_in_place(
    draft: Path, path: Path, outdated: Iterable[str] = (), expected: State | None = None
) -> None:
    """Moves a draft and its side files into place. `outdated` ones go with the earlier file.

    That must still be in the `expected` state, if one is given.
    """
    written = list(draft.parent.iterdir())
    for file in written:
        with file.open("rb+") as opened:
            os.fsync(opened.fileno())
        with suppress(OSError):  # colleagues keep the access that they had
            shutil.copymode(path.with_name(file.name), file)
    parts = [path.stem + suffix for suffix in PARTS.get(path.suffix.lower(), ())]
    others = {*parts, *(file.name for file in written)} | {
        name for name in outdated if path.with_name(name).exists()
    }
    others.discard(path.name)
    if not others:
        patiently(_commit, draft, path, path, expected)
        return

    recover(path)
    (draft.parent / _EARLIER).mkdir()
    folder = _exchange_folder(path)
    draft.parent.rename(folder)
    try:
        # While its parts change, there is no main file for a reader to open.
        for name in [path.name, *sorted(others)] if parts else sorted(others):
            if path.with_name(name).exists():
                patiently(path.with_name(name).replace, folder / _EARLIER / name)
            else:
                (folder / _EARLIER / (name + _ABSENT)).touch()
        for name in parts:
            if (folder / name).exists():
                (folder / name).replace(path.with_name(name))
        earlier = folder / _EARLIER / path.name if parts else path
        patiently(_commit, folder / path.name, path, earlier, expected)
    finally:
        _settle(path)


def patiently(move: Callable[..., object], *arguments: object) -> None:
    """Windows moves no file that is open, but a map's preview or a virus scanner soon lets go."""
    deadline = time.monotonic() + PATIENCE / 2  # less than another run waits for this one
    while True:
        try:
            move(*arguments)
            return
        except PermissionError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(0.02)


def _commit(draft: Path, path: Path, earlier: Path, expected: State | None) -> None:
    if expected is not None and state_of(earlier) != expected:
        raise failure("failure.changed-meanwhile")
    draft.replace(path)


def recover(path: Path) -> None:
    """Completes or undoes a replacement of `path` that was cut short."""
    deadline = time.monotonic() + PATIENCE
    while (_exchange_folder(path) / _EARLIER).is_dir():
        if time.monotonic() >= deadline:
            _settle(path)
        else:
            time.sleep(0.02)


def _settle(path: Path) -> None:
    """Forwards if the new main file is in place, and otherwise back to the earlier files."""
    folder = _exchange_folder(path)
    earlier = folder / _EARLIER
    try:
        if not (folder / path.name).exists():
            moves = [file for file in folder.iterdir() if file != earlier]
        elif path.exists() and (earlier / path.name).exists():
            raise failure("failure.displaced")
        else:
            moves = sorted(earlier.iterdir(), key=lambda file: file.name == path.name)
        for file in moves:
            if file.name.endswith(_ABSENT):
                path.with_name(file.name.removesuffix(_ABSENT)).unlink(missing_ok=True)
            else:
                file.replace(path.with_name(file.name))
        spent = folder.rename(_new_name(path))
    except OSError as error:
        cause = _reason(error)
        raise refusal("output.half-replaced", file=path, cause=cause, folder=folder.name) from error
    shutil.rmtree(spent, ignore_errors=True)


def _exchange_folder(path: Path) -> Path:
    return path.with_name(f"{path.name} being replaced")  # not wording


def _new_name(path: Path) -> Path:
    return path.with_name(DRAFTS + uuid.uuid4().hex[:8])


def _remove_abandoned(parent: Path) -> None:
    """Deletes the drafts of runs that were killed."""
    for folder in parent.glob(DRAFTS + "????????"):
        with suppress(OSError):
            last_write = max(file.stat().st_mtime for file in (folder, *folder.iterdir()))
            if time.time() - last_write > ABANDONED_AFTER:
                shutil.rmtree(folder)


def _is_whole(path: Path) -> bool:
    """Qt and GDAL often keep quiet about a full disk, but most formats show where they end."""
    suffix, size = path.suffix.lower(), path.stat().st_size
    with path.open("rb") as file:
        head = file.read(32).ljust(32)
        file.seek(max(size - 16, 0))
        tail = file.read()
    if suffix in (".shp", ".shx"):
        return 2 * struct.unpack_from(">I", head, 24)[0] == size
    if suffix == ".dbf":
        rows, header, width = struct.unpack_from("<IHH", head, 4)
        return 0 <= size - header - rows * width <= 1
    is_layer = suffix == ".json" and b"FeatureCol" in head
    return _ENDINGS.get(".geojson" if is_layer else suffix, b"") in b"".join(tail.split())
