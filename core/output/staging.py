"""Outputs are written beside their destination and moved into place only when they are whole."""

from __future__ import annotations

import os
import sqlite3
import struct
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from ..errors import InputError
from . import stored_styles
from .address import Address

_ENDINGS = {".pdf": b"%%EOF", ".png": b"IEND", ".svg": b"</svg>", ".geojson": b"]}"}
# Files that describe an earlier output, and would be wrong beside the new one.
_SIDECARS = {
    ".shp": (".prj", ".qpj", ".qix", ".sbn", ".sbx", ".cpg"),
    ".tif": (".tif.aux.xml", ".tif.ovr"),
    ".tiff": (".tiff.aux.xml", ".tiff.ovr"),
}


def is_taken(output: Address) -> bool:
    """Whether writing there would replace something."""
    path = output.path
    layers = geopackage_layers(path) if output.suffix == ".gpkg" and path.exists() else []
    return output.name.lower() in map(str.lower, layers) if layers else path.exists()


def check_output(
    output: Address, suffixes: Sequence[str], overwrite: bool, inputs: Iterable[Address]
) -> None:
    """Refuses, before any work is done, an output that could not or must not be written."""
    path = output.path
    if output.suffix not in suffixes:
        raise InputError(f"The output {path.name} must end in one of {', '.join(suffixes)}.")
    if not path.parent.is_dir() or path.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(
            f"{path} cannot be written. Choose a file in a folder that exists and is yours."
        )
    stored_styles.require_own_file(path)
    if not path.exists():
        return
    is_new_layer = not is_taken(output)
    for each in inputs:
        if each.path.exists() and each.path.samefile(path):
            is_other_layer = (
                bool(output.suffix == ".gpkg" and each.layer)
                and each.name.lower() != output.name.lower()
            )
            if not (is_new_layer or is_other_layer):
                raise InputError(
                    f"{path.name} is an input, and is never overwritten. Choose another name."
                )
    if not overwrite and not (output.layer and is_new_layer):
        raise InputError(
            f"{path} exists. Choose another name, or allow replacing it (--overwrite)."
        )


def geopackage_layers(path: Path) -> list[str]:
    """Empty if the file is not a GeoPackage."""
    try:
        with closing(sqlite3.connect(path)) as database:
            return [name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")]
    except sqlite3.Error:
        return []


@contextmanager
def staged(path: Path, layer: str | None = None) -> Iterator[Path]:
    """Where to write instead. An existing GeoPackage is there already, with all its layers."""
    is_package = path.suffix.lower() == ".gpkg" and path.exists() and bool(geopackage_layers(path))
    try:
        with tempfile.TemporaryDirectory(prefix=".parcelkrig-", dir=path.parent) as folder:
            draft = Path(folder) / path.name
            if is_package:
                _copy_database(path, draft)
                stored_styles.drop_from_package(draft, layer or path.stem)
            yield draft
            if not all(map(_is_whole, draft.parent.iterdir())):
                raise OSError("it is incomplete")
            if is_package:
                # One transaction, which is safe even while QGIS has the file open.
                _copy_database(draft, path)
            else:
                _move_in(draft, path)
                stored_styles.drop_file(path)  # only now: it holds the earlier result's record
    except (OSError, sqlite3.Error) as error:
        raise unwritable(path, getattr(error, "strerror", None) or error) from error


def unwritable(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path} could not be written ({cause}). Any earlier file is unchanged. "
        "Check the free space, and that no other program has the file open."
    )


def write_text(path: Path, text: str) -> None:
    with staged(path) as draft:
        draft.write_bytes(text.encode())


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
    return _ENDINGS.get(suffix, b"") in b"".join(tail.split())


def _move_in(draft: Path, path: Path) -> None:
    written = sorted(draft.parent.iterdir(), key=lambda each: each == draft)
    for each in written:
        with each.open("rb+") as file:
            os.fsync(file.fileno())
    for suffix in _SIDECARS.get(path.suffix.lower(), ()):
        if not draft.with_name(draft.stem + suffix).exists():
            path.with_name(path.stem + suffix).unlink(missing_ok=True)
    for each in written:
        each.replace(path.parent / each.name)


def _copy_database(source: Path, target: Path) -> None:
    def give_up_if_locked(status: int, *pages: int) -> None:
        if status in (5, 6):  # busy or locked, which SQLite would wait out for ever
            raise sqlite3.OperationalError("it is locked")

    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
        old.backup(new, progress=give_up_if_locked)
