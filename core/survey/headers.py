"""Rows of cells as a table: finds the header among titles, and gathers the columns under it."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.errors import refusal
from ..base.messages import File, Message, Rows
from ..kriging.support import geos
from ..tables.columns import Column, as_text, is_filled
from ..tables.marks import Mark
from ..tables.numbers import looks_numeric, parts_of
from ..tables.sheets import HEAD, MAX_COLUMNS, Hidden, Row, gather
from ..tables.table import HIDDEN, Table
from ..tables.units import known_unit
from ..tables.words import tidy
from .angles import looks_like_angle
from .coordinates import coordinate_pairs
from .joining import join
from .roles import role_of

_LENGTHS = ("m", "cm", "mm", "ft", "m bgl")  # not wording


def is_data(row: Row) -> bool:
    numbers = sum(looks_numeric(cell) or looks_like_angle(cell) for cell in row[1][:MAX_COLUMNS])
    return numbers >= 2 or any(map(_is_wkt, row[1]))


def names_coordinates(row: Row) -> bool:
    return bool(coordinate_pairs([str(cell) for cell in row[1]]))


def names_results(row: Row) -> bool:
    """Whether it is the header of a table of results, which may have no coordinates."""
    roles = {role_of(cell) for cell in row[1][:MAX_COLUMNS] if isinstance(cell, str)} - {None}
    is_words = len(_filled(row[1])) > 1 and not any(map(looks_numeric, row[1]))
    return is_words and len(roles) >= 2 and bool(roles & {"value", "text"})


def _names_standards(row: Row) -> bool:
    return {"substance", "threshold"} <= set(map(tidy, row[1][:MAX_COLUMNS]))


def table_of(
    name: str, rows: Iterable[Row], notes: Sequence[Message] = (), part: Message | None = None
) -> Table:
    title = part or File(name)
    rows = (row for row in rows if row[1].count("") < len(row[1]))
    head = [row for row in itertools.islice(rows, HEAD) if _filled(row[1])]
    if any(len(cells) > MAX_COLUMNS and _filled(cells[MAX_COLUMNS:]) for _, cells in head):
        raise refusal("too-large.columns", table=title, most=MAX_COLUMNS)
    header = _header(title, head)
    heading, end = head[header][1], header + 1
    while end < len(head) and _continues_header(head[end][1], names_coordinates(head[header])):
        end += 1
    above = head[header - 1][1] if header else []
    titles, units = _titles(above, heading, [cells for _, cells in head[header + 1 : end]])
    skipped = [number for number, _ in head[:header] + head[header + 1 : end]]
    hidden: list[int] = []

    def body(width: int) -> Iterator[Row]:
        for number, cells in itertools.chain(head[end:], rows):
            is_comment = str(cells[0]).startswith("#") and not is_data((number, cells))
            if is_comment or cells == heading:
                skipped.append(number)
                continue
            if isinstance(cells, Hidden):
                hidden.append(number)
            if len(cells) > width and _filled(cells[width:]):
                raise refusal("header.too-short", table=title, row=number)
            yield number, cells if len(cells) >= width else cells + [""] * (width - len(cells))

    numbers, columns = gather(title, body(len(titles)), len(titles))
    if not numbers:
        raise refusal("header.missing", table=title)
    if skipped:
        note = Message("header.skipped", table=title, count=len(skipped), rows=Rows(skipped))
        notes = [*notes, note]
    table = Table(name, {}, numbers, notes=tuple(notes), is_text=True, part=part)
    table = _side_by_side(table, titles, columns, units) or _with_columns(
        table, titles, columns, units
    )
    if hidden:
        is_hidden = Column.of(np.isin(table.rows, hidden)).mapped(
            lambda yes: "yes" if yes else "no"
        )
        table = replace(table, fields={**table.fields, HIDDEN: is_hidden})
    return table


def _filled(cells: Sequence[Any]) -> list[Any]:
    return [cell for cell in cells if is_filled(cell)]


def _is_wkt(cell: Any) -> bool:
    return bool(re.match(r"\s*(MULTI)?(POINT|POLYGON|LINESTRING)\s*Z?M?\s*\(", str(cell), re.I))


def _header(title: File | Message, head: list[Row]) -> int:
    for is_header in (names_coordinates, names_results, _names_standards):
        found = next((place for place, row in enumerate(head[:100]) if is_header(row)), None)
        if found is not None:
            return found
    numeric = [place for place, row in enumerate(head) if any(map(looks_numeric, row[1]))]
    first = next((place for place, row in enumerate(head) if place and is_data(row)), None)
    if numeric and len(numeric) > len(head) / 2:  # a name and one result make a row too
        first = min(first or len(head), next((p for p in numeric if p + 1 in numeric), len(head)))
    if not first or first == len(head) or (is_data(head[0]) and first == 1):
        raise refusal("header.missing", table=title)
    return max(range(first), key=lambda place: len(_filled(head[place][1])))


def _continues_header(cells: list[Any], has_coordinates: bool) -> bool:
    """Whether a row under the header gives units or further names. Any other is a sample."""
    filled = _filled(cells)
    if any(looks_numeric(cell) or looks_like_angle(cell) or _is_wkt(cell) for cell in filled):
        return False
    if any(parts_of(cell).mark == Mark.BELOW for cell in filled):
        return False
    return has_coordinates or 2 * sum(map(_is_subtitle, filled)) > len(filled)


def _is_subtitle(cell: Any) -> bool:
    return _is_unit(cell) or role_of(str(cell)) in ("value", "qualifier", "unit", "limit")


def _is_unit(cell: Any) -> bool:
    return bool(known_unit(cell)) or tidy(cell).strip("()[]") in _LENGTHS


def _titles(
    above: list[Any], heading: list[Any], below: list[list[Any]]
) -> tuple[list[str], list[str]]:
    """Each column's name and unit. "Lead" over "Result" and "Q" makes "Lead" and "Lead Q"."""
    width = max([len(heading), *(len(cells) for cells in below if _filled(cells[len(heading) :]))])

    def texts(cells: list[Any]) -> list[str]:
        words = [" ".join(as_text(cell).replace("\ufeff", "").split()) for cell in cells[:width]]
        return words + [""] * (width - len(words))

    titles, units = texts(heading), [""] * width
    for cells in map(texts, below):
        units = [cell.strip("()[]") if _is_unit(cell) else u for cell, u in zip(cells, units)]
        titles = _stacked(titles, ["" if _is_unit(cell) else cell for cell in cells])
    if _filled(above[1:]):
        units = [title if _is_unit(title) else unit for title, unit in zip(titles, units)]
        titles = _stacked(texts(above), titles, upper_names=False)
    twice = [title for title in titles if titles.count(title) > 1]
    return [f"{t} ({u})" if t and u and t in twice else t for t, u in zip(titles, units)], units


def _stacked(upper: list[str], lower: list[str], upper_names: bool = True) -> list[str]:
    """One name from two rows. A merged cell above spans the empty ones to its right.

    The row that names the columns is kept wherever it tells them apart by itself.
    """
    names, titles, group = upper if upper_names else lower, [], ""
    for place, (own, under) in enumerate(zip(upper, lower)):
        group = own or group
        name = names[place]
        is_clear = name and names.count(name) == 1 and (upper_names or not _is_unit(name))
        is_sole_result = not upper_names and own and role_of(name) == "value" and place
        if (is_clear and not is_sole_result) or not (own or under) or not group:
            titles.append(name or under)
        elif role_of(under) == "value" or _is_unit(under):
            titles.append(group)
        else:
            titles.append(f"{group} {under}".strip())
    return titles


def _with_columns(
    table: Table, titles: list[str], columns: list[Column], units: list[str]
) -> Table:
    """Names that stand twice are both numbered, so that neither is taken for the other."""
    fields, stated = {}, {}
    for place, (title, column, unit) in enumerate(zip(titles, columns, units), 1):
        if title or any(map(is_filled, column.values)):
            name = title if title and titles.count(title) == 1 else f"{title or 'column'} {place}"
            fields[name] = column
            stated.update({name: unit} if unit else {})
    geometries = None
    for title in [each for each in fields if each.lower() in ("wkt", "geometry", "geom")][:1]:
        if any(map(_is_wkt, fields[title].values)):
            geometries = [geos.wkb_from_text(str(cell)) for cell in fields.pop(title)]
    return replace(table, fields=fields, geometries=geometries, units=stated)


def _side_by_side(
    table: Table, titles: list[str], columns: list[Column], units: list[str]
) -> Table | None:
    """Two tables on one sheet, joined, if each has the samples' names in an order of its own."""
    keys = [place for place, title in enumerate(titles) if role_of(title) in ("name", "place")]
    keys += [
        p
        for p, title in enumerate(titles)
        if title and titles.count(title) == 2 and not role_of(title)
    ]
    for left, right in itertools.combinations(sorted(set(keys))[:20], 2):
        first, second = (columns[place].mapped(as_text) for place in (left, right))
        names = [set(column.values) - {""} for column in (first, second)]
        if 2 * len(names[0] & names[1]) <= min(map(len, names)) or list(first) == list(second):
            continue
        if 2 * max(map(len, names)) < min(each.array(bool).sum() for each in (first, second)):
            continue  # classes, and no names
        gaps = [p for p in range(left, right) if not (titles[p] or _filled(columns[p].values))]
        is_repeated = titles[left] == titles[right] and not first.mostly(looks_numeric)
        if not (gaps or is_repeated or min(map(len, names)) > 0.9 * max(map(len, names))):
            continue
        halves = []
        for side in (slice(cut := gaps[0] if gaps else right), slice(cut, None)):
            rows = np.flatnonzero(np.any([c.array(is_filled) for c in columns[side]], axis=0))
            half = replace(table, rows=np.asarray(table.rows)[rows].tolist())
            halves.append(
                _with_columns(
                    half, titles[side], [c.take(rows) for c in columns[side]], units[side]
                )
            )
        placed = [bool(coordinate_pairs(list(half.fields))) for half in halves]
        if sum(placed) == 1:
            (results, own), (locations, theirs) = sorted(
                zip(halves, (titles[left], titles[right])), key=lambda e: e[0] is halves[placed[1]]
            )
            beside = replace(locations, part=Message("locations.beside"), notes=())
            return join(results, beside, f"{own}={theirs}")
    return None
