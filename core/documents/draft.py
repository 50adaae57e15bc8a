"""A document in the making, which numbers its chapters, tables and figures."""

from __future__ import annotations

import io
from collections.abc import Iterable, Sequence
from dataclasses import replace
from string import ascii_uppercase
from typing import Callable, Union

from matplotlib.backends.backend_agg import FigureCanvasAgg

from ..base.messages import Message
from ..base.progress import Waiting, no_wait
from ..jobs.labels import LABELS, say
from . import plots
from .blocks import Cell, Document, Heading, Label, Paragraph, Picture, Style, Table
from .handover import Handover
from .phrases import details
from .settings import ExportSettings

MOST_ROWS = 5000  # of a printed table

Row = list[Union[Cell, str]]


class Draft:
    """`waiting` is called before each plot. Without `drawing`, it gathers only text and tables."""

    def __init__(
        self,
        settings: ExportSettings,
        subtitle: str,
        logo: Picture | None,
        waiting: Waiting = no_wait,
        drawing: bool = True,
    ) -> None:
        self.waiting, self.drawing = waiting, drawing
        given = [each for each in details(settings).values() if each[1]]
        footer = " · ".join(filter(None, [settings.reference, settings.title]))
        footer = footer if len(footer) < 80 else footer[:78] + "…"
        pages = say("paper.page", number="{0}", count="{1}")
        self.document = Document(settings.title, subtitle, given, logo, footer, pages)
        self.tables: list[Table] = []  # whole, for the workbook
        self._chapters = self._appendices = self._figures = 0

    def chapter(self, title: str, new_page: bool = False) -> None:
        self._chapters += 1
        self.document.blocks.append(Heading(f"{self._chapters}  {title}", 1, new_page))

    def appendix(self, title: str, new_page: bool = True) -> None:
        name = say("paper.appendix", letter=ascii_uppercase[self._appendices], title=title)
        self._appendices += 1
        self.document.blocks.append(Heading(name, 1, new_page))

    def heading(self, title: str) -> None:
        self.document.blocks.append(Heading(title, 2))

    def say(self, *paragraphs: Message | str | None, style: Style = "body") -> None:
        for each in filter(None, paragraphs):
            if isinstance(each, Message):
                self.document.blocks.append(Paragraph(LABELS.words(each), style, each))
            else:
                self.document.blocks.append(Paragraph(each, style))

    def table(
        self,
        name: str,
        caption: str,
        header: Sequence[str],
        rows: Iterable[Sequence[Cell | str]],
        for_writing: bool = False,
        most: int = MOST_ROWS,
        note: str = "",
    ) -> None:
        """Adds a numbered table, of which the first `most` rows are printed.

        `name` is for its sheet in the workbook, and `note` explains it under its caption.
        """
        place = len(self.tables) + 1
        label = Label(say("paper.table"), place)
        table = Table(f"{place} {name}", caption, header, as_cells(rows), for_writing, label, note)
        self.tables.append(table)
        if len(table.rows) > most:
            note += " " + say("paper.first-rows", shown=most, rows=len(table.rows))
        self.document.blocks.append(replace(table, rows=table.rows[:most], note=note.strip()))

    def figure(self, caption: str, png: Callable[[], bytes]) -> None:
        self._figures += 1
        if self.drawing:
            self.waiting()
            label = Label(say("paper.figure"), self._figures)
            self.document.blocks.append(Picture(caption, png(), label))

    def plot(
        self, caption: str, height: float, draw: Callable[..., None], *arguments: object
    ) -> None:
        """A figure of so many inches, which `draw` makes of the arguments."""

        def png() -> bytes:
            canvas, file = FigureCanvasAgg(plots.new_figure(7.2, height)), io.BytesIO()
            draw(canvas.figure, *arguments)
            canvas.figure.set_dpi(170)
            canvas.print_png(file)  # savefig would draw it twice
            return file.getvalue()

        self.figure(caption, png)


class ReportDraft(Draft):
    def __init__(
        self,
        handover: Handover,
        subtitle: str,
        logo: Picture | None,
        waiting: Waiting,
        drawing: bool,
    ) -> None:
        super().__init__(handover.settings, subtitle, logo, waiting, drawing)
        signed = [*self.document.details, (say("paper.signature"), "\n\n" + "_" * 40)]
        self.document = replace(self.document, details=signed, contents=say("paper.contents"))
        self.handover = handover


def paragraph(*sentences: Message | str) -> Message | None:
    return Message("paper.paragraph", sentences=sentences) if sentences else None


def heads(*names: str) -> list[str]:
    """The headings of a table's columns."""
    return [say(f"head.{name}") for name in names]


def as_cells(rows: Iterable[Sequence[Cell | str]]) -> list[list[Cell]]:
    return [[Cell(each) if isinstance(each, str) else each for each in row] for row in rows]
