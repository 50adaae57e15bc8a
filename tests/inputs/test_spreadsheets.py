import datetime

import openpyxl
import pytest
from numpy.testing import assert_allclose
from parcelkrig.core.base.messages import File, Rows

from tests.helpers import refused, said


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_encodings_and_delimiters(site, encoding, delimiter):
    rows = site.rows(("X", "Y", "Lead (µg/g)"))
    if delimiter != ",":
        rows = [[str(cell).replace(".", ",") for cell in row] for row in rows]
    assert_allclose(site.assess(site.table(rows, delimiter, encoding)).pred, site.assess().pred)


def dressed(site):
    header, *rows = site.rows(("Easting", "NORTHING", " LEAD "))
    return [
        ["Survey 12, spring 2024"],
        [],
        header,
        ["m", "m", "mg/kg"],
        *rows[:9],
        ["", "", ""],
        *rows[9:],
        [],
    ]


def workbook(site, **sheets):
    book, path = openpyxl.Workbook(), site.file("book.xlsx", "")
    book.active.append(["Notes on the method"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_titles_units_blank_rows_and_letter_case(site):
    for table in (site.table(dressed(site)), workbook(site, results=dressed(site))):
        found = site.assess(table)
        assert_allclose(found.pred, site.assess().pred)
        assert said(found.messages, "header.skipped")["rows"] == Rows([1, 4])
        assert said(found.messages, "crs.borrowed")["lender"] == File("parcels.geojson")


def test_latitude_and_longitude_mean_degrees(site):
    rows = site.rows(("Latitude", "Longitude", "lead"), site.moved(site.xy, 4326)[:, ::-1])
    assert_allclose(site.assess(site.table(rows)).pred, site.assess().pred, 1e-6)


def test_coordinates_with_other_names(site):
    table = site.table(site.rows(("a", "b", "lead")))
    with refused("coordinates.no-columns", fields=["a", "b", "lead"]):
        site.assess(table)
    assert_allclose(site.assess(table, x="a", y="b").pred, site.assess().pred)


def test_faults_are_named_by_their_line(site):
    rows = site.rows()
    rows[6][2] = "12,5"
    with refused("header.too-short", row=7, table=File("table.csv")):
        site.assess(site.table(rows))
    rows[6][2] = datetime.date(2024, 5, 12)
    with refused("cell.not-a-result", row=7, table=File("book.xlsx"), cell="2024-05-12"):
        site.assess(workbook(site, results=rows))


def test_tables_that_cannot_be_told_apart_are_refused(site):
    with refused("sheet.several", sheets=["spring", "autumn"]):
        site.assess(workbook(site, spring=site.rows(), autumn=site.rows()))
    with refused("phrase.did-you-mean", names=["lead 4", "lead 3"]):
        site.assess(site.table([[*row, row[2]] for row in site.rows()]))
    with refused("damaged-workbook.xlsx", file=File("book.xlsx")):
        site.assess(site.file("book.xlsx", "not a workbook"))
    with refused("header.missing"):
        site.assess(site.table([]))
