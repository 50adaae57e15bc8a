import datetime

import openpyxl
import pytest
from numpy.testing import assert_allclose
from parcelkrig import InputError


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
        assert "skipped 2 rows of titles or units (rows 1, 4)" in found.summary
        assert "states no CRS, so that of parcels.geojson is used" in found.summary


def test_latitude_and_longitude_mean_degrees(site):
    rows = site.rows(("Latitude", "Longitude", "lead"), site.moved(site.xy, 4326)[:, ::-1])
    assert_allclose(site.assess(site.table(rows)).pred, site.assess().pred, 1e-6)


def test_coordinates_with_other_names(site):
    table = site.table(site.rows(("a", "b", "lead")))
    with pytest.raises(InputError, match="[-`]x`? and .*[-`]y"):
        site.assess(table)
    assert_allclose(site.assess(table, x="a", y="b").pred, site.assess().pred)


def test_faults_are_named_by_their_line(site):
    rows = site.rows()
    rows[6][2] = "12,5"
    with pytest.raises(InputError, match="Row 7 of table.csv has more cells"):
        site.assess(site.table(rows))
    rows[6][2] = datetime.date(2024, 5, 12)
    with pytest.raises(InputError, match="Row 7 of book.xlsx has '2024-05-12'"):
        site.assess(workbook(site, results=rows))


def test_tables_that_cannot_be_told_apart_are_refused(site):
    with pytest.raises(InputError, match="several sheets: spring, autumn"):
        site.assess(workbook(site, spring=site.rows(), autumn=site.rows()))
    with pytest.raises(
        InputError, match="Did you mean 'lead . or 'lead .|Did you mean 'lead 4' or 'lead 3'"
    ):
        site.assess(site.table([[*row, row[2]] for row in site.rows()]))
    with pytest.raises(InputError, match="not a readable Excel workbook"):
        site.assess(site.file("book.xlsx", "not a workbook"))
    with pytest.raises(InputError, match="no row of column names"):
        site.assess(site.table([]))
