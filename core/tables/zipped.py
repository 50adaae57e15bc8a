"""What xlsx and ods share: XML in a zip file, which is read as a stream."""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Callable
from xml.parsers import expat

from ..base.errors import InputError, refusal
from ..base.messages import File, Message
from .sheets import MAX_BYTES, Row

Sheets = dict[str, Callable[[], Iterator[Row]]]  # by name; each call reads one from its start
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, OSError),
    *(LookupError, ValueError, OverflowError, RuntimeError),
)


class Damaged(ValueError):
    """A fault that our own readers find in a workbook."""

    def __init__(self, reason: Message) -> None:
        self.reason = reason


@contextmanager
def opened(path: Path) -> Iterator[zipfile.ZipFile]:
    """Whatever damage comes to light while it is open becomes one message."""
    file = File(path.name)
    try:
        with zipfile.ZipFile(path) as book:
            if sum(part.file_size for part in book.infolist()) > MAX_BYTES:
                raise refusal("too-large.unzipped", table=file, gigabytes=MAX_BYTES / 1e9)
            yield book
    except InputError:
        raise
    except _DAMAGE as error:
        code = "damaged-workbook.ods" if path.suffix.lower() == ".ods" else "damaged-workbook.xlsx"
        reason = error.reason if isinstance(error, Damaged) else str(error)
        raise refusal(code, file=file, reason=reason) from error


class Handler:
    """Is told of a part's elements and text, and puts what it makes of them in `found`."""

    def __init__(self) -> None:
        self.found: list[Any] = []
        self.text: list[str] = []  # since the subclass last cleared it

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.found.append((tag.rpartition(":")[2], without_prefixes(attributes)))

    def end(self, tag: str) -> None:
        self.text.clear()

    def read(self, book: zipfile.ZipFile, name: str) -> Iterator[Any]:
        def refuse(*declaration: Any) -> None:
            raise Damaged(Message("damaged-workbook.document-type"))

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self.start, self.end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = self.text.append, refuse
        with book.open(name) as part:
            while True:
                data = part.read(1 << 16)
                parser.Parse(data, not data)
                yield from self.found
                self.found.clear()
                if not data:
                    return


def elements(book: zipfile.ZipFile, name: str) -> list[tuple[str, dict[str, str]]]:
    """The tags and attributes of a small part, in order; none if the part is missing."""
    return list(Handler().read(book, name)) if name in book.namelist() else []


def without_prefixes(attributes: dict[str, str]) -> dict[str, str]:
    return {key.rpartition(":")[2]: value for key, value in attributes.items()}


def int_if_whole(number: float) -> float:
    return int(number) if number.is_integer() and abs(number) < 1e15 else number
