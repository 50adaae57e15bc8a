"""Tables as an Excel workbook, with a sheet for each. Its cells are numbers or text, no formula."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ..base.errors import refusal
from .blocks import HEADER_TINT, Cell, Table, escaped, full_caption

MOST_ROWS = 1_048_575  # below the header
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_MEDIA = "application/vnd.openxmlformats-"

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
        f'<Override PartName="/xl/{part}" '
        f'ContentType="{_MEDIA}officedocument.spreadsheetml.{kind}+xml"/>'
        for part, kind in {**kinds, "workbook.xml": "sheet.main"}.items()
    )
    parts = {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types"><Default '
        f'Extension="rels" ContentType="{_MEDIA}package.relationships+xml"/>{types}</Types>',
        "_rels/.rels": _relations({"xl/workbook.xml": "officeDocument"}),
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_RELATIONS}"><sheets>{entries}</sheets>'
        "</workbook>",
        "xl/_rels/workbook.xml.rels": _relations(kinds),
        "xl/styles.xml": _styles(looks),
        **{f"xl/{part}": xml for part, xml in sheets.items()},
    }
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for part, xml in parts.items():
            archive.writestr(part, '<?xml version="1.0" encoding="UTF-8"?>\n' + xml)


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
    frozen = '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
    return (
        f'<worksheet {_MAIN}><sheetViews><sheetView workbookViewId="0">{frozen}</sheetView>'
        f"</sheetViews><cols>{columns}</cols><sheetData>{rows}</sheetData></worksheet>"
    )


def _styles(looks: Looks) -> str:
    fonts = "".join(
        f'<font>{weight}<sz val="10"/><name val="Arial"/></font>' for weight in ("", "<b/>")
    )
    tints = list(dict.fromkeys(tint for tint, *_ in looks if tint))
    # The first two fills are Excel's own.
    patterns = ['patternType="none">', 'patternType="gray125">']
    patterns += [f'patternType="solid"><fgColor rgb="FF{each[1:].upper()}"/>' for each in tints]
    fills = "".join(f"<fill><patternFill {each}</patternFill></fill>" for each in patterns)
    formats = "".join(
        f'<xf numFmtId="0" fontId="{int(bold)}" fillId="{tints.index(tint) + 2 if tint else 0}" '
        'borderId="0" applyFont="1" applyFill="1" applyAlignment="1">'
        f'<alignment horizontal="{"right" if right else "left"}" indent="1"/></xf>'
        for tint, bold, right in looks
    )
    return (
        f"<styleSheet {_MAIN}><fonts>{fonts}</fonts><fills>{fills}</fills>"
        f"<borders><border/></borders><cellXfs>{formats}</cellXfs></styleSheet>"
    )


def _relations(kinds: dict[str, str]) -> str:
    entries = "".join(
        f'<Relationship Id="rId{place}" Type="{_RELATIONS}/{kind}" Target="{part}"/>'
        for place, (part, kind) in enumerate(kinds.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{entries}</Relationships>'
