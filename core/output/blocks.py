"""A document as headings, paragraphs, tables and pictures, from which every format is written.

All its text is plain. Each format's writer sees to it that none is taken for markup or a formula.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from typing import Literal, NamedTuple, Union

TEXT_WIDTH = 170  # millimetres, on A4
MARGIN = 20
LINE = 100  # characters of a table that fit that width
BOLD = 1.2  # times as wide as plain type
HEADER_TINT = "#e8eef3"
_UNWRITABLE = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


class Cell(NamedTuple):
    text: str
    value: float | None = None  # what a workbook holds in place of the text
    tint: str = ""
    bold: bool = False


@dataclass(frozen=True)
class Heading:
    text: str
    level: Literal[1, 2] = 1
    new_page: bool = False


@dataclass(frozen=True)
class Paragraph:
    text: str
    style: Literal["body", "strong", "note", "bullet"] = "body"


class Label(NamedTuple):
    """Such as Table 3."""

    kind: str
    number: int


@dataclass(frozen=True)
class Table:
    name: str  # short, for a workbook's sheet
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    for_writing: bool = False  # its rows are tall, and its last column is wide
    label: Label | None = None
    note: str = ""  # printed under the caption, so that no page break can part it from the table

    @cached_property
    def numeric(self) -> list[bool]:
        """The columns to align right."""
        columns = range(len(self.header))
        return [any(row[each].value is not None for row in self.rows) for each in columns]

    @cached_property
    def widths(self) -> list[float]:
        """In characters. Where a line is too short for all, the longest texts wrap."""
        least, wanted = [], []
        for index, title in enumerate(self.header):
            texts = {row[index].text for row in self.rows}
            lengths = [len(word) for text in texts for word in text.split()]
            lengths += [round(BOLD * len(word)) - 1 for word in title.split()]
            least.append(min(max(lengths, default=1), 24) + 3)
            wanted.append(max(least[-1], min(max(map(len, texts), default=0), 60) + 3))
        if self.for_writing:
            wanted[-1] = max(wanted[-1], 30)
        kept = min(max(LINE - sum(least), 0) / max(sum(wanted) - sum(least), 1), 1)
        return [low + kept * (high - low) for low, high in zip(least, wanted)]

    @property
    def shares(self) -> list[float]:
        """Of the text's width, for each column."""
        return [each / sum(self.widths) for each in self.widths]


@dataclass(frozen=True)
class Picture:
    caption: str
    png: bytes
    label: Label | None = None

    def size(self, width: float = TEXT_WIDTH, height: float = 220) -> tuple[float, float]:
        """The largest that fits so many millimetres."""
        across, down = struct.unpack_from(">II", self.png, 16)
        scale = min(width / across, height / down)
        return scale * across, scale * down


Block = Union[Heading, Paragraph, Table, Picture]


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    details: Sequence[tuple[str, str]]  # such as the client and the date
    logo: Picture | None
    footer: str
    page_words: str  # with a {} for the page's number and one for their count
    contents: str = ""  # the heading of its list of chapters; with one, it has a cover page
    blocks: list[Block] = field(default_factory=list)

    @property
    def chapters(self) -> list[Heading]:
        return [each for each in self.blocks if isinstance(each, Heading) and each.level == 1]


def full_caption(block: Table | Picture) -> str:
    label = block.label
    return f"{label.kind} {label.number}. {block.caption}" if label else block.caption


def escaped(text: str) -> str:
    """For HTML and XML, which cannot hold control characters at all."""
    return escape(_UNWRITABLE.sub(" ", text))
