"""Opens a table by what its file holds, since laboratories are loose with suffixes."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..base.errors import refusal
from ..base.messages import File
from . import ods, xlsx
from .delimited import DelimitedText
from .sheets import MAX_BYTES
from .zipped import Sheets, opened

_OLD_EXCEL = bytes.fromhex("d0cf11e0")


@contextmanager
def open_cells(path: Path) -> Iterator[Sheets | DelimitedText]:
    """Rows are read as they are used, so a fault that shows while it is open is refused too."""
    name = File(path.name)
    try:
        if path.stat().st_size > MAX_BYTES:
            raise refusal("too-large.file", table=name, gigabytes=MAX_BYTES / 1e9)
        with path.open("rb") as file:
            start = file.read(4)
        if start == _OLD_EXCEL:
            raise refusal("table-file.old-excel", file=name)
        if start == b"PK\3\4" or path.suffix.lower() in (".xlsx", ".xlsm", ".ods"):
            with open_workbook(path) as sheets:
                yield sheets
        else:
            yield DelimitedText(name, path.read_bytes())
    except OSError as error:
        raise refusal("table-file.unreadable", file=path, reason=error.strerror) from error
    except csv.Error as error:
        raise refusal("table-file.malformed", file=name, reason=str(error)) from error


@contextmanager
def open_workbook(path: Path) -> Iterator[Sheets]:
    with opened(path) as book:
        yield (ods if "content.xml" in book.namelist() else xlsx).sheets_of(book)
