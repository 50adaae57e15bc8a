"""Sheets that are not one table with a row for each result: certificates, and tables abreast."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Callable, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.errors import refusal
from ..base.messages import File, Message
from ..tables.columns import Column, as_text, is_filled
from ..tables.dialects import ANY, meaning
from ..tables.numbers import looks_numeric
from ..tables.sheets import Row, gather, shown
from ..tables.table import Table, split_unit
from ..tables.units import known_unit
from ..tables.words import bare, tidy
from .coordinates import coordinate_pairs
from .joining import join
from .result_words import Meaning, meaning_of
from .roles import role_of
from .substances import synonyms

LENGTHS = ("m", "cm", "mm", "ft", "m bgl")  # not wording
_NAMING = {"name", "place"}
_LABELS = 8  # columns, among which a certificate's substances are sought


class Certificate(NamedTuple):
    """Where the parts are of a table with its samples across the columns."""

    label: int  # the place of the substances
    start: int  # the place of the first sample
    first: int  # the number of the first row of results
    titles: list[str]  # of the columns before `start`


def certificate_in(head: list[Row]) -> Certificate | None:
    texts = [[as_text(shown(cell)) for cell in cells] for _, cells in head]
    found = _first_substance(texts)
    if found is None:
        return None
    first, label = found
    width = max(map(len, texts))
    texts = [cells + [""] * (width - len(cells)) for cells in texts]
    heading, body = texts[first - 1], texts[first:]
    roles = [
        role_of(title) if any(row[p] for row in body) else "" for p, title in enumerate(heading)
    ]
    is_headed = role_of(heading[label]) == "substance"
    if is_headed and (roles.count("value") == 1 or {*roles} & _NAMING):
        return None  # a long table
    # The samples' names follow a label that says so, or else are the header.
    labelled = (
        (cells, place + 1)
        for cells in texts[:first]
        for place, cell in enumerate(cells[:_LABELS])
        if role_of(cell) in _NAMING
    )
    names, after = next(labelled, (heading, 0))
    places = [
        place
        for place in range(max(after, label + 1), width)
        if _is_sample(names[place]) and Column.of([row[place] for row in body]).mostly(_is_result)
    ]
    samples = {names[place] for place in places}
    are_names = after or all(re.search("[0-9]|^.$", name) for name in samples)
    if len(samples) < (3 if are_names else 6):
        return None
    labels = [row[label] for row in body if any(row[place] for place in places)]
    if 5 * len(set(labels)) < len(labels):
        return None
    titles = [
        title if is_headed and role_of(title) not in _NAMING else ""
        for title in heading[: places[0]]
    ]
    return Certificate(label, places[0], head[first][0], titles)


def _first_substance(texts: list[list[str]]) -> tuple[int, int] | None:
    """Its row and place: under a header that says so, or else among substances that are known."""
    for row, cells in enumerate(texts[:-1]):
        for place, cell in enumerate(cells[:_LABELS]):
            if role_of(cell) == "substance":
                return row + 1, place
    for place in range(_LABELS):
        labels = ["".join(cells[place : place + 1]) for cells in texts]
        known = [row for row, text in enumerate(labels) if len(text) > 1 and _is_substance(text)]
        if known and known[0] and len(known) >= min(3, len(texts) / 6):
            return known[0], place
    return None


def _is_substance(label: str) -> bool:
    name, unit = split_unit(label)
    return bool(synonyms(name) or known_unit(unit))


def _is_sample(name: str) -> bool:
    is_known = role_of(name) or ANY.is_harmless(name) or known_unit(name) or _is_substance(name)
    return len(name) == 1 or (bool(name) and not is_known)


def _is_result(cell: Any) -> bool:
    return looks_numeric(cell) or meaning_of(cell) != Meaning.UNKNOWN


def turned(blank: Table, rows: list[Row], certificate: Certificate) -> Table:
    """A long table. A result's row is the number of its column, counted on over further pages."""
    records = list(_results(rows, certificate))
    names = list(dict.fromkeys(name for _, record in records for name in record))
    cells = ((number, [record.get(name, "") for name in names]) for number, record in records)
    numbers, columns = gather(blank.title, cells, len(names))
    fields = {name: each for name, each in zip(names, columns) if any(map(is_filled, each.values))}
    notes = (*blank.notes, Message("arrangement.samples-across", file=File(blank.name)))
    part = Message("arrangement.turned", file=blank.title)
    return replace(blank, fields=fields, rows=numbers, notes=notes, part=part)


def _results(rows: list[Row], certificate: Certificate) -> Iterator[tuple[int, dict[str, Any]]]:
    label, start, first, titles = certificate
    width, section = max(len(cells) for _, cells in rows), ""
    about: dict[str, list[Any]] = {}  # the rows that describe a page's samples
    pages: list[tuple[dict[str, list[Any]], list[Any]]] = [(about, [])]
    for number, written in rows:
        cells = [*map(shown, written), *[""] * (width - len(written))]
        side, own = list(map(as_text, cells[:start])), cells[start:]
        if not any(map(is_filled, own)):
            section = side[label] if number >= first else ""
        elif (title := _description(side, label, own, number < first, about)) is not None:
            if pages[-1][1] and title in about and own != about[title]:
                pages.append((about := dict(about), []))
            about[title] = own
        elif side[label]:
            pages[-1][1].append(({**_of_substance(side, label, titles), "section": section}, own))
    for page, (about, lines) in enumerate(pages):
        for shared, own in lines:
            for place, result in _with_qualifiers(own, about).items():
                sample = {title: cells[place] for title, cells in about.items() if title}
                yield page * width + start + place + 1, {**sample, **shared, "result": result}


def _of_substance(side: list[str], label: int, titles: list[str]) -> dict[str, str]:
    name, unit = split_unit(side[label])
    named = {"analyte": name, "unit": unit} if known_unit(unit) else {"analyte": side[label]}
    for place in (place for place in range(len(side)) if place != label):
        named[titles[place] or f"column {place + 1}"] = side[place]  # not wording
    return named


def _description(
    side: list[str], label: int, own: list[Any], is_above: bool, about: dict[str, list[Any]]
) -> str | None:
    """What a row says of each sample, such as its depth. None for a row of results."""
    words = [cell for cell in side if cell and tidy(cell).strip("()[]") not in LENGTHS]
    lengths = [cell.strip("()[]") for cell in side if cell and cell not in words]
    title = (words[-1] if words else "") if is_above else side[label] or "".join(words[-1:])
    if role_of(side[label]) == "substance" or not words:
        has_names = any(role_of(each) in _NAMING for each in about.keys() - {"sample"})
        is_names = any(_is_sample(as_text(cell)) for cell in own) and (is_above or bool(words))
        return ("heading" if has_names else "sample") if is_names else ""
    title = f"{title} ({lengths[0]})" if lengths else title
    is_axis = meaning("axis", bare(title)) and (title != "Y" or "X" in about)  # or yttrium
    is_known = (role_of(title) and not synonyms(title)) or split_unit(title)[1] in LENGTHS
    return title if is_above or title in about or is_axis or is_known else None


def _with_qualifiers(cells: list[Any], about: dict[str, list[Any]]) -> dict[int, Any]:
    """The results by their places. A sign or a qualifier may have a column beside its result."""
    results: dict[int, Any] = {}
    sign = ""
    for place, cell in enumerate(cells):
        heads = [as_text(each[place]) for each in about.values()]
        if as_text(cell) in ("<", ">"):
            sign = as_text(cell)
        elif any(heads) and not any(role_of(head) == "qualifier" for head in heads):
            results[place], sign = f"{sign}{as_text(cell)}" if sign else cell, ""
        elif is_filled(cell) and place - 1 in results:
            results[place - 1] = f"{as_text(results[place - 1])} {as_text(cell)}"
    return results


def side_by_side(
    titles: list[str],
    captions: list[str],
    columns: list[Column],
    block: Callable[[slice, Array], Table],
) -> Table | None:
    """The tables of one sheet as one, if each has samples of its own. `block` cuts one out."""
    cuts = _cuts(titles, columns)
    if not cuts:
        return None
    sides = [slice(*ends) for ends in zip([0, *cuts], [*cuts, len(titles)])]
    filled = [np.any([each.array(is_filled) for each in columns[side]], axis=0) for side in sides]
    tables = [block(side, np.flatnonzero(rows)) for side, rows in zip(sides, filled)]
    placed = [each for each in tables if coordinate_pairs(list(each.fields))]
    others = [each for each in tables if each not in placed]
    if len(placed) != 1:
        return _stacked(tables, ["".join(captions[side][:1]) for side in sides])
    named = ["".join(captions[side][:1]) for side, each in zip(sides, tables) if each in others]
    beside = replace(placed[0], part=Message("locations.beside"), notes=())
    return join(_stacked(others, named), beside)


def _cuts(titles: list[str], columns: list[Column]) -> list[int]:
    """Where further tables start: at samples' names that are not those to their left."""
    keys = [
        place
        for place, title in enumerate(titles)
        if role_of(title) in _NAMING or (title and titles.count(title) > 1 and not role_of(title))
    ]
    cuts: list[int] = []
    for left, right in itertools.combinations(keys[:20], 2):
        first, second = (columns[place].mapped(as_text) for place in (left, right))
        if left < max(cuts, default=0) or list(first) == list(second):
            continue
        names = [set(column.values) - {""} for column in (first, second)]
        if 2 * max(map(len, names)) < min(each.array(bool).sum() for each in (first, second)):
            continue  # classes, and no names
        gaps = [
            p for p in range(left, right) if not (titles[p] or columns[p].array(is_filled).any())
        ]
        is_repeated = titles[left] == titles[right] and not first.mostly(looks_numeric)
        are_alike = min(map(len, names)) > 0.9 * max(map(len, names))
        if 2 * len(names[0] & names[1]) > min(map(len, names)):
            is_apart = bool(gaps) or is_repeated or are_alike
        else:
            is_apart = titles[left] == titles[right] and role_of(titles[left]) in _NAMING
        if is_apart:
            cuts.append(gaps[-1] + 1 if gaps else right)
    return cuts


def _stacked(tables: list[Table], captions: list[str]) -> Table:
    """One below the other, each with its caption. A sample's results are never paired by line."""
    first = tables[0]
    if len(tables) == 1:
        return first
    if any(list(each.fields) != list(first.fields) or each.units != first.units for each in tables):
        raise refusal("arrangement.out-of-step", table=first.title)
    fields = {name: Column.chained([each.fields[name] for each in tables]) for name in first.fields}
    if len(set(captions)) > 1:
        fields["caption"] = Column.of([text for text, t in zip(captions, tables) for _ in t.rows])
    note = Message("arrangement.stacked", table=first.title, count=len(tables))
    rows = [row for each in tables for row in each.rows]
    return replace(first, fields=fields, rows=rows, notes=(*first.notes, note))
