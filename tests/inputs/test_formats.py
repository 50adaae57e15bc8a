"""Workbooks and AGS files, read directly: sound, oddly dressed, damaged and too large."""

import contextlib
import csv
import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from parcelkrig import InputError
from parcelkrig.core.base.messages import File, Setting
from parcelkrig.core.study.selection import preview
from parcelkrig.core.study.settings import FitSettings
from parcelkrig.core.survey.spreadsheet import read_spreadsheet
from parcelkrig.core.tables import files, sheets, zipped
from parcelkrig.core.tables.numbers import read_numbers

from tests.helpers import changed_rows, refused

FACTORS = {"mg/kg": 1, "%": 1e-4, "g/kg": 1e-3, "ppm": 1, "ug/kg": 1e3, "ng/g": 1e3, "ng/kg": 1e6}


def saved(site, book):
    path = site.file("book.xlsx", "")
    book.save(path)
    return path


def workbook(**pages):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in pages.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    return book


def ags_text(**groups):
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_ALL)
    for name, (heading, *rows) in groups.items():
        writer.writerows([["GROUP", name], ["HEADING", *heading]])
        writer.writerow(["UNIT", *("m" * each.endswith(("TOP", "BASE")) for each in heading)])
        writer.writerows([*(["DATA", *row] for row in rows), []])
    return text.getvalue()


def ags(site, results, group="ERES"):
    """`results` are rows of a sample's number, top, substance, text, unit and matrix."""
    endings = ("NAME", "RTXT", "RUNI", "MATX")
    places = [[f"B{n}", *xy, ""] for n, xy in enumerate(site.xy.tolist())]
    groups = {
        group: [
            ["LOCA_ID", "SAMP_TOP", *(f"{group}_{each}" for each in endings)],
            *([f"B{n}", *rest] for n, *rest in results),
        ],
        "LOCA": [["LOCA_ID", "LOCA_NATE", "LOCA_NATN", "LOCA_GREF"], *places],
        "SAMP": [
            ["LOCA_ID", "SAMP_TOP", "SAMP_BASE"],
            *([f"B{n}", top, top + 0.25] for n in range(30) for top in (0, 1)),
        ],
    }
    return site.file("site.ags", ags_text(**groups))


@pytest.mark.parametrize("seed", range(6))
def test_wide_long_and_ags_give_one_result_in_any_order_and_units(site, seed):
    random = np.random.default_rng(seed)
    values = random.lognormal(5, 1, (30, 2, 2)).round(1)  # by sample, depth and substance
    limit = float(np.quantile(values[:, 0, 0], random.uniform(0, 0.3)).round(1))

    def text(value, unit="mg/kg"):
        return f"{'<' * int(value < limit)}{max(value, limit) * FACTORS[unit]:.9e}"

    results = [
        [n, top, name, text(values[n, top, which], unit), unit, "SOLID"]
        for n, top, which in np.ndindex(values.shape)
        for name, unit in [(("Lead", "Zinc")[which], str(random.choice(list(FACTORS))))]
    ] + [[n, 0, "Lead", "0.02", "mg/kg", "LEACHATE"] for n in range(9)]
    results = [results[each] for each in random.permutation(len(results))]
    long = [["site", "x", "y", "depth", "parameter", "value", "unit", "medium"]]
    long += [[f"B{n}", *site.xy[n].tolist(), *rest] for n, *rest in results]
    wide = [["x", "y", "top (cm)", "base (cm)", "Zn_ppm", "Pb_ppb"]] + [
        [*site.xy[n].tolist(), 100 * top, 100 * top + 25, text(zinc), text(lead, "ug/kg")]
        for n in random.permutation(30)
        for top, (lead, zinc) in enumerate(values[n])
    ]
    twin = site.assess(site.samples([text(each) for each in values[:, 0, 0]]))
    for samples in (
        site.table(wide),
        site.table(long),
        ags(site, results, ("ERES", "ELRG")[seed % 2]),
    ):
        found = site.assess(samples, value=None, substance="lead", depth="0-0.3", unit="mg/kg")
        assert_allclose([found.pred, found.se], [twin.pred, twin.se], 1e-6)


def test_ags_with_codes_a_grid_and_both_groups(site):
    path = site.file(
        "site.txt",
        ags_text(
            ABBR=[["ABBR_HDNG", "ABBR_CODE", "ABBR_DESC"], ["ERES_CODE", "50-32-8", "BaP"]],
            LOCA=[["LOCA_ID", "LOCA_NATE", "LOCA_NATN", "LOCA_GREF"], ["B", 5, 7, "OSGB"]],
            ERES=[["LOCA_ID", "ERES_CODE", "ERES_RVAL"], ["B", "50-32-8", 3], ["C", "50-32-8", 4]],
            ELRG=[["LOCA_ID", "ELRG_CODE", "ELRG_RVAL"], ["B", "50-32-8", 2]],
        ).replace("\r", " \r"),
    )
    table = read_spreadsheet(path)
    found = preview(table, None, FitSettings())
    assert table.crs == "EPSG:27700"
    assert [(each.name, each.results) for each in found.substances] == [("BaP", 2)]
    (left_out,) = found.left_out
    assert (left_out.reason.code, left_out.samples.names) == ("left-out.no-position", ("C",))


@pytest.mark.parametrize(
    ("name", "content", "code", "arguments"),
    [
        ("a.ags", b'"**PROJ"\n"*PROJ_ID"\n', "ags.version-3", {}),
        ("a.ags", b'"GROUP","PROJ"\n"HEADING","PROJ_ID"\n', "ags.no-results", {}),
        (
            "a.ags",
            b'"GROUP","ERES"\n"HEADING","A","B"\n"DATA","1"\n',
            "ags.field-count",
            {"line": 3, "fields": 2},
        ),
        ("a.xlsx", bytes.fromhex("d0cf11e0a1b11ae1"), "table-file.old-excel", {}),
        ("a.ags", b'"GROUP","ERES"\n"DATA","1"\n', "ags.no-heading", {"line": 1}),
        ("a.csv", b"x,y\0\xff,lead\n1,2,3\n", "table-file.not-text", {}),
    ],
)
def test_what_cannot_be_read_says_what_to_do(site, name, content, code, arguments):
    path = site.file(name, "")
    path.write_bytes(content)
    with refused(code, file=File(name), **arguments):
        site.assess(path)


@pytest.mark.parametrize(
    ("number", "code", "value", "below"),
    [
        (0.5, '[Red]"<"0.0', 0.5, True),
        (0.5, '"≤"0.0', 0.5, True),
        (-0.5, '0.0;"<"0.0', 0.5, True),
        (1.234, '0.0;"<"0.0', 1.234, False),
        (-2, "0.0;[Red]-0.0", -2, False),
        (-2, "0.0;[Red]0.0", -2, False),
        (0.2, '[<0.5]"<0.5";0.0', 0.5, True),
        (7, '[<0.5]"<0.5";0.0', 7, False),
        (1.234, r"0.00\ \U", 1.234, True),
        (0.000961, "0.0000%", 0.0961, False),
        (12, '0.0" mg/kg"', 12, False),
        (12, "0.00E+00", 12, False),
    ],
)
def test_number_formats(site, number, code, value, below):
    book = workbook(results=[["x", "y", "lead"], [1, 2, number]])
    book["results"]["C2"].number_format = code
    found = read_numbers(read_spreadsheet(saved(site, book)), "lead")
    assert (found.numbers[0], found.below[0]) == (value, below)


def test_dates_from_1904_and_escaped_line_ends(site):
    book = workbook(results=[["x", "y", "date_x000D_\ntaken"], [1, 2, datetime.date(2024, 5, 12)]])
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    assert list(read_spreadsheet(saved(site, book)).fields["date taken"]) == ["2024-05-12"]


def test_hidden_rows_are_asked_about(site):
    book = workbook(results=[*site.rows(), [*(site.xy[0] + 9).tolist(), 5]])
    book["results"].row_dimensions[32].hidden = True
    with refused("pooling.hidden-rows") as caught:
        site.assess(saved(site, book))
    assert caught.value.message.cures[0] == Setting("where", "hidden row=no")
    assert_allclose(site.assess(saved(site, book), where="hidden row=no").pred, site.assess().pred)


def test_tables_in_two_parts(site):
    names, order = [f"S{each}" for each in range(30)], np.argsort(site.values)
    places = [["sample", "x", "y"], *([name, *xy] for name, xy in zip(names, site.xy.tolist()))]
    results = [["sample", "lead"], *([names[each], site.values[each]] for each in order)]
    limits = [["land use", "lead"], ["garden", 200], ["works", 2300], ["park", 630]]
    for samples in (
        saved(site, workbook(places=places, limits=limits, results=results)),
        site.table([[*left, "", *right] for left, right in zip(results, places)]),
        site.table([[*left, *right] for left, right in zip(places, results)]),
    ):
        assert_allclose(site.assess(samples).pred, site.assess().pred)


@pytest.mark.parametrize(
    "header",
    [
        [["", "", "Zinc", "", "Lead", ""], ["x", "y", "Result", "Q", "Result", "Q"]],
        [["x", "y", "Zinc", "", "Lead", ""], ["m", "m", "Result", "Q", "Result", "Q"]],
        [["", "", "Zinc", "Zinc Q", "Lead", "Lead Q"], ["x", "y", "mg/kg", "", "mg/kg", ""]],
        [["x", "y", "Zinc", "Q", "Lead", "Q"], ["", "", "mg/kg", "", "mg/kg", ""]],
    ],
)
def test_headers_of_two_rows(site, header):
    rows = [[x, y, 9, "U", lead, ""] for x, y, lead in site.rows()[1:]]
    rows[0][4:] = 50, "U"
    twin = site.assess(site.samples(["<50", *map(str, site.values[1:])]))
    assert_allclose(site.assess(site.table(header + rows)).pred, twin.pred)


def ods(site, body):
    path = site.file("book.ods", "")
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("content.xml", f'<d><table:table table:name="a">{body}</table:table></d>')
    return path


def ods_row(*cells, more=""):
    def cell(shown, value=None):
        kind = "string" if value is None else "float"
        return (
            f'<table:table-cell office:value-type="{kind}" office:value="{value}">'
            "<office:annotation><text:p>checked</text:p></office:annotation>"
            f"<text:p>{shown}</text:p></table:table-cell>"
        )

    gap = '<table:table-cell table:number-columns-repeated="16000"/>'
    return f"<table:table-row {more}>{''.join(cell(*c) for c in cells)}{gap}</table:table-row>"


def test_an_open_document_spreadsheet(site):
    rows = [[(round(each), each) for each in row] for row in site.rows()[1:]]
    rows[0][2], rows[1][2] = ("&lt;50",), ("&lt;60,0", 60)
    body = ods_row(("Survey",)) + ods_row(more='table:number-rows-repeated="3"')
    body += ods_row(("x",), ("y",), ("lead",)) + "".join(ods_row(*row) for row in rows)
    found = site.assess(ods(site, body + ods_row(more='table:number-rows-repeated="1048000"')))
    assert_allclose(found.pred, site.assess(site.samples([25, 30, *site.values[2:]])).pred)
    assert changed_rows(found.messages, "change.at-half-limit").numbers == (6, 7)


def test_the_limits_of_size(site, monkeypatch):
    with refused("too-large.columns", most=2000):
        read_spreadsheet(site.table([row + ["a"] * 2000 for row in site.rows()]))
    with refused("too-large.rows", most=5_000_000):
        read_spreadsheet(site.file("long.csv", "x,y\n" + "1\n" * 5_001_000))
    with refused("damaged-workbook.too-many-rows", most=5_000_000):
        read_spreadsheet(ods(site, ods_row((1, 1), more='table:number-rows-repeated="999999999"')))
    monkeypatch.setattr(sheets, "MAX_CELLS", 80)
    with refused("too-large.cells", cells=80):
        read_spreadsheet(site.table(site.rows()))
    monkeypatch.setattr(zipped, "MAX_BYTES", 9000)
    with refused("too-large.unzipped"):
        read_spreadsheet(saved(site, workbook(results=site.rows())))
    monkeypatch.setattr(files, "MAX_BYTES", 100)
    with refused("too-large.file", table=File("table.csv")):
        read_spreadsheet(site.table(site.rows()))


def damaged(data, random):
    start = int(random.integers(len(data)))
    end = start + int(random.geometric(random.choice([0.5, 0.02])))
    pieces = [b"", b'"', b",", b"\n", b"-9", b"9" * 400, b"nan", b"e", random.bytes(3), data[:40]]
    cut = random.random() < 0.1
    return data[:start] + pieces[random.integers(len(pieces))] + (b"" if cut else data[end:])


@pytest.mark.parametrize("kind", ["ags", "xlsx", "ods"])
def test_damaged_files_are_read_or_refused(site, kind):
    random, rows = np.random.default_rng(0), site.rows()[:5]
    book = workbook(results=rows, notes=[["taken"], [datetime.date(2024, 5, 12)]])
    book["results"]["C2"].number_format = '[<1]"<"0.0;0.0'
    path = {
        "ags": ags(site, [[n, 0, "Lead", "<5", "mg/kg", "SOLID"] for n in range(30)]),
        "xlsx": saved(site, book),
        "ods": ods(site, ods_row(("x",), ("y",), ("Pb",)) + ods_row((1, 1), (2, 2), (3, 3)) * 3),
    }[kind]
    sound, read = path.read_bytes(), 0
    for trial in range(150):
        if kind == "ags" or trial % 4 == 0:
            path.write_bytes(damaged(sound, random))
        else:  # within a sound archive, so that the damage reaches the cells
            with zipfile.ZipFile(io.BytesIO(sound)) as old, zipfile.ZipFile(path, "w") as new:
                names = [n for n in old.namelist() if "theme" not in n and "docProps" not in n]
                spoilt = random.choice(names)
                for name in names:
                    part = old.read(name)
                    new.writestr(name, damaged(part, random) if name == spoilt else part)
        with contextlib.suppress(InputError):
            read += bool(preview(read_spreadsheet(path), None, FitSettings()).substances)
    assert 0 < read < 150
