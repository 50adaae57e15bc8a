"""Large tables of results, for timing the way from a file to clean samples."""

from __future__ import annotations

import csv
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from parcelkrig.core.base.journal import Journal
from parcelkrig.core.base.progress import no_wait
from parcelkrig.core.study.selection import preview, select
from parcelkrig.core.study.settings import FitSettings
from parcelkrig.core.study.survey import open_site
from parcelkrig.core.survey.spreadsheet import read_spreadsheet

from .. import synthetic

METALS = ("Lead", "Zinc", "Copper", "Arsenic", "Cadmium", "Nickel", "Chromium", "Mercury")
HEADER = ("sample", "x", "y", "depth", "matrix", "analyte", "result", "unit", "qualifier", "RL")


def read(path: str) -> None:
    settings = FitSettings(substance=("lead",), depth=("0-0.3",) * ("wide" not in path))
    inputs, journal = synthetic.inputs_of(read_spreadsheet(Path(path)), None), Journal()
    selection = select(inputs, settings, None, journal)
    site = open_site(selection.inputs, settings, journal, no_wait, selection.rows)
    print(len(selection.samples(site, journal)[0]))


def look_over(path: str) -> None:
    """Every substance, as the dialog's first step and a run with standards do."""
    print(len(preview(read_spreadsheet(Path(path)), None, FitSettings()).substances))


def _long_rows(count: int) -> Iterator[tuple[Any, ...]]:
    """Eight metals at two depths, a tenth of them non-detects."""
    random = np.random.default_rng(1)
    places = random.uniform(0, 40_000, (count // 16 + 1, 2)).round(2).tolist()
    for row, value in enumerate(random.lognormal(4, 1, count).round(2).tolist()):
        spot, depth, below = row // 16, ("0-0.3", "0.3-1")[row // 8 % 2], value < 15
        result = max(value, 15), "mg/kg", "U" * below, 15
        yield (f"BH{spot}", *places[spot], depth, "Soil", METALS[row % 8], *result)


def long_csv(folder: Path, count: int) -> Path:
    with (folder / "long.csv").open("w", newline="") as file:
        csv.writer(file).writerow(HEADER)
        csv.writer(file).writerows(_long_rows(count))
    return folder / "long.csv"


def wide_csv(folder: Path, count: int) -> Path:
    """Every row is a sample that is used, with a name and a position of its own."""
    random = np.random.default_rng(1)
    columns = [*random.uniform(0, 40_000, (2, count)), random.lognormal(4, 1, count)]
    with (folder / "wide.csv").open("w", newline="") as file:
        csv.writer(file).writerow(["sample", "x", "y", "lead"])
        names = (f"S{row}" for row in range(count))
        csv.writer(file).writerows(zip(names, *(each.round(2).tolist() for each in columns)))
    return folder / "wide.csv"


def many_columns(folder: Path, count: int) -> Path:
    """So many substances in 200 samples, each with a column of qualifiers."""
    random = np.random.default_rng(1)
    names = [f"PCB {n}{ending}" for n in range(count) for ending in (" (mg/kg)", " flag")]
    with (folder / f"{count} substances.csv").open("w", newline="") as file:
        csv.writer(file).writerow(["sample", "x", "y", *names])
        for row in range(200):
            values = random.lognormal(1, 1, count).round(3).tolist()
            cells = (cell for value in values for cell in (max(value, 1), "U" * (value < 1)))
            csv.writer(file).writerow([f"S{row}", *random.uniform(0, 900, 2).round(2), *cells])
    return folder / f"{count} substances.csv"


def ags(folder: Path, count: int) -> Path:
    endings, places = ("MATX", "NAME", "RTXT", "RUNI", "IQLF", "RDLM"), {}
    with (folder / "long.ags").open("w", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_ALL)
        writer.writerow(["GROUP", "ERES"])
        writer.writerow(["HEADING", "LOCA_ID", "SAMP_TOP", *(f"ERES_{each}" for each in endings)])
        for name, x, y, depth, *result in _long_rows(count):
            places[name] = "DATA", name, x, y
            writer.writerow(["DATA", name, depth.partition("-")[0], *result])
        writer.writerows([["GROUP", "LOCA"], ["HEADING", "LOCA_ID", "LOCA_NATE", "LOCA_NATN"]])
        writer.writerows(places.values())
    return folder / "long.ags"


def xlsx(folder: Path, count: int) -> Path:
    """With shared strings, as Excel writes them."""
    strings: dict[str, int] = {}

    def cell(column: str, row: int, value: Any) -> str:
        if isinstance(value, str):
            return (
                f'<c r="{column}{row}" t="s"><v>{strings.setdefault(value, len(strings))}</v></c>'
            )
        return f'<c r="{column}{row}"><v>{value}</v></c>'

    with zipfile.ZipFile(folder / "long.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        with book.open("xl/sheet.xml", "w") as sheet:
            sheet.write(b"<sheetData>")
            for row, values in enumerate([HEADER, *_long_rows(count)], 1):
                cells = (cell(c, row, v) for c, v in zip("ABCDEFGHIJ", values) if v != "")
                sheet.write(f'<row r="{row}">{"".join(cells)}</row>'.encode())
            sheet.write(b"</sheetData>")
        shared = "".join(f"<si><t>{each}</t></si>" for each in strings)
        book.writestr("xl/sharedStrings.xml", f"<sst>{shared}</sst>")
        book.writestr("xl/workbook.xml", '<sheet name="results" id="1"/>')
        book.writestr("xl/_rels/workbook.xml.rels", '<Relationship Id="1" Target="sheet.xml"/>')
    return folder / "long.xlsx"


WRITERS = {"long CSV": long_csv, "wide CSV": wide_csv, "AGS": ags, "xlsx": xlsx}
