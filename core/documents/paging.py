"""Where to cut a long strip of text into pages."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

Span = tuple[float, float]  # a top and a bottom on the strip


class Piece(NamedTuple):
    """A paragraph, a picture or a table's row, which is not to be cut."""

    top: float
    bottom: float
    leads: bool = False  # it belongs on one page with the next
    header: Span | None = None  # of its table, to be repeated if it starts a page
    is_chapter: bool = False


class Cut(NamedTuple):
    """What one page shows."""

    spans: list[Span]  # from the top of the page down
    chapters: int  # how many start on it


def paged(pieces: Sequence[Piece], height: float) -> list[Cut]:
    """Full pages, except where that would part pieces that belong together and fit on one."""
    pages, start, pieces = [], 0, list(pieces)
    while start < len(pieces):
        first = pieces[start]
        spans = [first.header] if first.header else []
        end = first.top + height - sum(bottom - top for top, bottom in spans)
        if first.bottom > end:  # taller than a page, so it must be cut after all
            rest = first._replace(top=end, is_chapter=False)
            pieces[start : start + 1] = first._replace(bottom=end, leads=False), rest
        stop = start
        while stop < len(pieces) and pieces[stop].bottom <= end:
            stop += 1
        if stop < len(pieces):
            stop = next((at for at in range(stop, start, -1) if not pieces[at - 1].leads), stop)
        # A table's lower margin can overlap what follows it.
        bottom = min([pieces[stop - 1].bottom, *(each.top for each in pieces[stop : stop + 1])])
        spans.append((first.top, bottom))
        pages.append(Cut(spans, sum(each.is_chapter for each in pieces[start:stop])))
        start = stop
    return pages
