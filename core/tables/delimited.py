"""The cells of a CSV file, in whatever encoding and with whatever delimiter it was saved."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
from collections import Counter
from collections.abc import Iterator
from typing import Callable

from ..base.errors import refusal
from ..base.messages import File, Message
from .sheets import HEAD, MAX_ROWS, Row


class DelimitedText:
    def __init__(self, file: File, data: bytes) -> None:
        if data.count(b"\n") > MAX_ROWS + HEAD:
            raise refusal("too-large.rows", table=file, most=MAX_ROWS)
        self.file, self._data, self._encoding = file, data, _encoding(data, file)
        is_windows = self._encoding == "cp1252"
        self.notes = (Message("table-file.windows-text", file=file),) if is_windows else ()
        self.first_lines = [line[:50_000] for line in itertools.islice(self._lines(), HEAD)]

    def delimiter(self, is_header: Callable[[Row], bool]) -> str:
        """The one that cuts the most lines, the header too, into equally many cells."""

        def regularity(delimiter: str) -> tuple[bool, int, int]:
            lines = (line.rstrip("\n") for line in self.first_lines)
            rows = list(enumerate(csv.reader(lines, delimiter=delimiter, skipinitialspace=True)))
            widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
            width, alike = max(widths.items(), key=lambda each: each[::-1], default=(0, 0))
            return any(is_header(row) for row in rows[:100] if len(row[1]) > 1), alike, width

        delimiter = max("\t;|,", key=regularity)
        return delimiter if regularity(delimiter)[1] else " "

    def rows(self, delimiter: str) -> Iterator[Row]:
        reader, last = csv.reader(self._lines(), delimiter=delimiter, skipinitialspace=True), 0
        for cells in reader:
            number = reader.line_num
            has_breaks = number > last + 1
            if has_breaks and any(c.count("\n") > 1 and c.count(delimiter) > 3 for c in cells):
                reason = Message("table-file.swallowed-rows", line=number)
                raise refusal("table-file.malformed", file=self.file, reason=reason)
            last = number
            yield number, cells

    def _lines(self) -> Iterator[str]:
        text = io.TextIOWrapper(io.BytesIO(self._data), self._encoding, "replace")
        if 0 in self._data or self._data.endswith(b"\x1a"):
            return (line.replace("\0", "").rstrip("\x1a") for line in text)
        return text


def _encoding(data: bytes, file: File) -> str:
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for start in range(0, len(data), 1 << 20):
            decoder.decode(data[start : start + (1 << 20)])
        decoder.decode(b"", True)
    except UnicodeError:
        if encoding != "utf-8-sig" or 0 in data:
            raise refusal("table-file.not-text", file=file) from None
        return "cp1252"
    return encoding
