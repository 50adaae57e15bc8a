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
from pathlib import Path
from string import Template
from typing import Literal, NamedTuple, Union

from ..base.messages import Message
from ..results.palette import ACCENT
from ..results.rounding import Cell as Cell

TEXT_WIDTH = 170  # millimetres, on A4
MARGIN = 20
TABLE_TYPE = 8  # points
LINE = 94  # digits in that type that fit that width, in the widest of the usual fonts
MANY_COLUMNS = 9  # beyond which a table is not for sentences, and its cells should not wrap
PADDING = 2.3  # digits, in each cell
BOLD = 1.15  # times as wide as plain type
HEADER_TINT = "#e8eef3"
_MARKED_NUMBER = re.compile(r"<\d|[\d.,]+ \+$")
_UNWRITABLE = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")

Style = Literal["body", "strong", "note", "bullet"]


@dataclass(frozen=True)
class Heading:
    text: str
    level: Literal[1, 2] = 1
    new_page: bool = False


@dataclass(frozen=True)
class Paragraph:
    text: str
    style: Style = "body"
    message: Message | None = None  # which the text words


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
        return [
            any(each.value is not None or _MARKED_NUMBER.match(each.text) for each in column)
            for column in self._columns
        ]

    @cached_property
    def wanted(self) -> list[float]:
        """Each column's width in digits, if its cells are not to wrap and its heading just once."""
        found = []
        for title, column, least in zip(self.header, self._columns, self._least):
            lines = {line for each in column for line in each.text.split("\n")}
            first, *others = (BOLD * _width(each) for each in title.split("\n"))
            longest = max([first if others else 0.6 * first, *others, *map(_width, lines)])
            found.append(max(least, min(longest, 60) + PADDING))
        return [*found[:-1], max(found[-1], 22)] if self.for_writing else found

    @cached_property
    def type_size(self) -> int:
        """In points. A wide table gets smaller type, so that fewer of its cells wrap."""
        widths = self.wanted if len(self.header) > MANY_COLUMNS else self._least
        return TABLE_TYPE - (sum(self.wanted) > LINE) - (sum(widths) > 1.14 * LINE)

    @cached_property
    def shares(self) -> list[float]:
        """Of the text's width, for each column. Where it is too narrow, the longest texts wrap."""
        spare = max(LINE * TABLE_TYPE / self.type_size - sum(self._least), 0)
        extras = [high - low for low, high in zip(self._least, self.wanted)]
        rising = sorted(extras)
        cap = max((spare - sum(rising[:n])) / (len(rising) - n) for n in range(len(rising)))
        widths = [low + min(extra, cap) for low, extra in zip(self._least, extras)]
        return [each / sum(widths) for each in widths]

    @cached_property
    def _columns(self) -> list[set[Cell]]:
        return [{row[each] for row in self.rows} for each in range(len(self.header))]

    @cached_property
    def _least(self) -> list[float]:
        """Each column's width in digits, if none of its words is to be broken."""
        found = []
        for title, column in zip(self.header, self._columns):
            words = {(word, each.bold) for each in column for word in each.text.split()}
            words |= {(word, True) for word in title.split()}
            widest = max((_width(word) * BOLD**bold for word, bold in words), default=1)
            found.append(min(widest, 24) + PADDING)
        return found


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
    page_words: str  # with {0} for the page's number and {1} for their count
    contents: str = ""  # the heading of its list of chapters; with one, it has a cover page
    blocks: list[Block] = field(default_factory=list)

    @property
    def chapters(self) -> list[Heading]:
        return [each for each in self.blocks if isinstance(each, Heading) and each.level == 1]

    def between_page_breaks(self) -> list[list[Block]]:
        """The blocks in runs, of which the first goes on from the cover and may be empty."""
        runs: list[list[Block]] = [[]]
        for block in self.blocks:
            if isinstance(block, Heading) and block.new_page:
                runs.append([])
            runs[-1].append(block)
        return runs


def full_caption(block: Table | Picture) -> str:
    label = block.label
    return f"{label.kind} {label.number}. {block.caption}" if label else block.caption


def _width(text: str) -> float:
    """Roughly, in digits."""
    narrow, wide = (sum(map(text.count, each)) for each in ("fijlrt .,:;'()/-", "mwMW%<"))
    return len(text) - 0.45 * narrow + 0.5 * wide


def escaped(text: str) -> str:
    """For HTML and XML, which cannot hold control characters at all."""
    return escape(_UNWRITABLE.sub(" ", text))


def fixed_markup(name: str, **parts: object) -> str:
    """A file of the folder `markup`, with those parts and the shared colours filled in."""
    text = (Path(__file__).with_name("markup") / name).read_text("utf-8")
    return Template(text).substitute(parts, accent=ACCENT, header_tint=HEADER_TINT)
