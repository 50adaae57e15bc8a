"""Tables as an Excel workbook, with a sheet for each. Its cells are numbers or text, no formula."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ..base.errors import refusal
from .blocks import HEADER_TINT, Cell, Table, escaped, fixed_markup, full_caption

MOST_ROWS = 1_048_575  # below the header
_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_MEDIA = "application/vnd.openxmlformats-officedocument.spreadsheetml"

Looks = dict[tuple[str, bool, bool], int]  # the style's index by tint, weight and right alignment


def write_workbook(tables: Sequence[Table], index: Sequence[str], path: Path) -> None:
    """The first sheet lists the others with their captions and notes.

    `index` is its name and its three headings.
    """
    name, *names = _sheet_names([index[0], *(each.name for each in tables)])
    listed = [
        [Cell(sheet), Cell(full_caption(each)), Cell(each.note.replace("\n", " "))]
        for sheet, each in zip(names, tables)
    ]
    looks: Looks = {("", False, False): 0}
    sheets = {
        f"worksheets/sheet{place}.xml": _sheet(table, looks)
        for place, table in enumerate([Table(name, "", index[1:], listed), *tables], 1)
    }
    entries = "".join(
        f'<sheet name="{escaped(each)}" sheetId="{place}" r:id="rId{place}"/>'
        for place, each in enumerate([name, *names], 1)
    )
    kinds = {**dict.fromkeys(sheets, "worksheet"), "styles.xml": "styles"}
    types = "".join(
        f'<Override PartName="/xl/{part}" ContentType="{_MEDIA}.{kind}+xml"/>'
        for part, kind in {**kinds, "workbook.xml": "sheet.main"}.items()
    )
    parts = {
        "[Content_Types].xml": fixed_markup("xlsx-types.xml", types=types),
        "_rels/.rels": _relations({"xl/workbook.xml": "officeDocument"}),
        "xl/workbook.xml": fixed_markup("xlsx-workbook.xml", sheets=entries),
        "xl/_rels/workbook.xml.rels": _relations(kinds),
        "xl/styles.xml": _styles(looks),
        **{f"xl/{part}": xml for part, xml in sheets.items()},
    }
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for part, xml in parts.items():
            archive.writestr(part, xml)


def _sheet_names(wanted: Iterable[str]) -> Iterator[str]:
    """Short, distinct, and without the characters that Excel refuses."""
    taken: set[str] = set()
    for name in wanted:
        name = re.sub(r"[][:*?/\\']", " ", name)[:26].strip()
        choices = (name, *(f"{name} {each}" for each in range(2, len(taken) + 2)))
        yield (name := next(each for each in choices if each.lower() not in taken))
        taken.add(name.lower())


def _sheet(table: Table, looks: Looks) -> str:
    if len(table.rows) > MOST_ROWS:
        raise refusal("paper.too-many-rows", name=table.name, most=MOST_ROWS)

    def cell(content: Cell, column: int, row: int) -> str:
        style = looks.setdefault((content.tint, content.bold, table.numeric[column]), len(looks))
        opening = f'<c r="{chr(ord("A") + column)}{row}" s="{style}"'
        if content.value is not None:
            return f"{opening}><v>{content.value:.15g}</v></c>"
        # Excel would read _x0041_ as the letter A.
        text = re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", escaped(content.text))
        string = f' t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
        return opening + (string if text.strip("–") else "/>")

    header = [Cell(each.replace("\n", " "), None, HEADER_TINT, True) for each in table.header]
    rows = "".join(
        f'<row r="{row}">{"".join(cell(each, at, row) for at, each in enumerate(cells))}</row>'
        for row, cells in enumerate([header, *table.rows], 1)
    )
    columns = "".join(
        f'<col min="{at}" max="{at}" width="{max(width, len(title)) + 4:.0f}" customWidth="1"/>'
        for at, (width, title) in enumerate(zip(table.wanted, table.header), 1)
    )
    return fixed_markup("xlsx-sheet.xml", columns=columns, rows=rows)


def _styles(looks: Looks) -> str:
    tints = list(dict.fromkeys(tint for tint, *_ in looks if tint))
    fills = "".join(
        f'<fill><patternFill patternType="solid"><fgColor rgb="FF{each[1:].upper()}"/>'
        "</patternFill></fill>"
        for each in tints
    )
    # The first two fills are Excel's own.
    formats = "".join(
        f'<xf numFmtId="0" fontId="{int(bold)}" fillId="{tints.index(tint) + 2 if tint else 0}" '
        'borderId="0" applyFont="1" applyFill="1" applyAlignment="1">'
        f'<alignment horizontal="{"right" if right else "left"}" indent="1"/></xf>'
        for tint, bold, right in looks
    )
    return fixed_markup("xlsx-styles.xml", fills=fills, formats=formats)


def _relations(kinds: dict[str, str]) -> str:
    entries = "".join(
        f'<Relationship Id="rId{place}" Type="{_RELATIONS}/{kind}" Target="{part}"/>'
        for place, (part, kind) in enumerate(kinds.items(), 1)
    )
    return fixed_markup("xlsx-relations.xml", entries=entries)
