"""Pieces of a self-contained HTML page, in markup that Qt can also print."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any, Callable

from matplotlib.backends.backend_agg import FigureCanvasAgg
from qgis.PyQt.QtCore import QMarginsF, QSizeF
from qgis.PyQt.QtGui import QPageLayout, QPageSize, QPdfWriter, QTextDocument

from ...core.messages import number
from ..qt import tr
from . import plots

WIDTH = 630  # pixels, which fill A4 between its margins
MOST_ROWS = 5000
STYLE = """
body { font-family: 'DejaVu Sans', Verdana, sans-serif; font-size: 9pt; color: #222;
       max-width: 700px; margin: 0 auto; }
h1 { font-size: 17pt; } h2 { font-size: 13pt; color: #0072b2; margin-top: 22px; }
h3 { font-size: 10pt; } p.caption { color: #555; font-size: 8pt; }
table { border-collapse: collapse; margin: 6px 0; } th { background-color: #e8eef3; }
td, th { font-size: 8pt; border-bottom: 1px solid #ccc; }
pre { font-size: 8pt; white-space: pre-wrap; }
"""


def page(title: str, parts: Sequence[str]) -> str:
    head = f'<meta charset="utf-8"><title>{escape(title)}</title><style>{STYLE}</style>'
    body = "\n".join(parts)
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'


def picture(png: bytes, description: str) -> str:
    data = "data:image/png;base64," + base64.b64encode(png).decode()
    return f'<p><img width="{WIDTH}" alt="{escape(description)}" src="{data}"></p>'


def print_pdf(html: str, path: Path) -> None:
    writer, document = QPdfWriter(str(path)), QTextDocument()
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
    writer.setPageMargins(QMarginsF(15, 15, 15, 15), QPageLayout.Unit.Millimeter)
    writer.setResolution(96)
    document.documentLayout().setPaintDevice(writer)
    document.setHtml(html)
    document.setPageSize(QSizeF(writer.width(), writer.height()))
    document.print(writer)


def paragraph(text: str, kind: str = "") -> str:
    shown = f"<b>{escape(text)}</b>" if text.startswith(("Warning", "Verdict")) else escape(text)
    return f'<p class="{kind}">{shown}</p>'


def table(
    rows: Sequence[Sequence[Any]], numbers: Iterable[int] = (), colours: Sequence[str] = ()
) -> str:
    """The first row is the header. `numbers` are the columns to align right."""
    right = set(numbers)

    def line(row: Sequence[Any], tag: str, colour: str = "") -> str:
        cells = [
            f'<{tag} align="{"right" if column in right else "left"}"'
            + f' bgcolor="{colour}"' * bool(colour and not column)
            + f">{escape(str(cell))}</{tag}>"
            for column, cell in enumerate(row)
        ]
        return f"<tr>{''.join(cells)}</tr>"

    body = [
        line(row, "td", colours[index] if colours else "")
        for index, row in enumerate(rows[1:][:MOST_ROWS])
    ]
    more = tr("The first {} of {} rows are shown.").format(
        number(MOST_ROWS, ","), number(len(rows) - 1, ",")
    )
    head = (
        f'<table width="100%" cellpadding="3" cellspacing="0"><thead>{line(rows[0], "th")}</thead>'
    )
    return (
        head
        + "\n".join(body)
        + "</table>"
        + paragraph(more, "caption") * (len(rows) > MOST_ROWS + 1)
    )


def plot(draw: Callable[..., Any], height: float, caption: str, *arguments: Any) -> str:
    canvas, png = FigureCanvasAgg(plots.new_figure(7.5, height)), io.BytesIO()
    draw(canvas.figure, *arguments)
    canvas.figure.savefig(png, format="png", dpi=170)
    return picture(png.getvalue(), caption) + paragraph(caption, "caption")
