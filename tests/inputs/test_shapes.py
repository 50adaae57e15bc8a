"""Tables and parcels in the shapes that they are delivered in, each against its plain twin."""

import sys
import zipfile

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from parcelkrig.core.base.messages import Column, File, Message, Rows
from parcelkrig.core.survey.spreadsheet import read_spreadsheet

from tests.helpers import codes_in, refused, said

NAMES = [f"S{each:02}" for each in range(30)]


def places(site, header=("sample", "x", "y")):
    """In another order than the results."""
    return [list(header), *[[name, *xy] for name, xy in zip(NAMES, site.xy.tolist())][::-1]]


def csv_file(site, name, rows):
    return site.file(name, "".join(",".join(map(str, row)) + "\n" for row in rows))


def results(site):
    return [["sample", "lead"], *map(list, zip(NAMES, site.values))]


def xlsx(site, rows, *merged):
    book, path = openpyxl.Workbook(), site.file("book.xlsx", "")
    for row in rows:
        book.active.append(row)
    for top, left, bottom, right in merged:
        book.active.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(path)
    return path


def ods(site, rows, *merged):
    spans = {(t, left): (b - t + 1, right - left + 1) for t, left, b, right in merged}

    def cell(value, span):
        more = 'table:number-rows-spanned="{}" table:number-columns-spanned="{}"'.format(*span)
        if str(value).startswith("="):
            return f'<table:table-cell table:formula="of:{value}" office:value="0"/>'
        if not isinstance(value, str):
            more += f' office:value-type="float" office:value="{value}"'
        shown = str(value).replace("<", "&lt;")
        return f"<table:table-cell {more}><text:p>{shown}</text:p></table:table-cell>"

    lines = (
        "".join(cell(value, spans.get((r, c), (1, 1))) for c, value in enumerate(row))
        for r, row in enumerate(rows)
    )
    body = "".join(f"<table:table-row>{line}</table:table-row>" for line in lines)
    path = site.file("book.ods", "")
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("content.xml", f'<d><table:table table:name="a">{body}</table:table></d>')
    return path


def rewritten(path, change):
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name).decode() for name in book.namelist()}
    with zipfile.ZipFile(path, "w") as book:
        for name, text in parts.items():
            book.writestr(name, change(text))
    return path


def certificates(site):
    lead, other, (x, y) = site.values, [7] * 30, site.xy.T.tolist()
    micrograms = [round(1000 * each) for each in lead]

    def page(some):
        return [
            ["", "", "", "Client sample ID", *NAMES[some]],
            ["", "", "", "Date sampled", *["2024-05-12"] * len(NAMES[some])],
            ["Determinand", "Method", "LOD", "Units"],
            ["Metals"],
            ["Zinc", "ICP", 1, "mg/kg", *other[some]],
            ["Lead", "ICP", 1, "mg/kg", *lead[some]],
        ]

    return {
        "plain": [["parameter", "unit", *NAMES], ["zinc", "%", *other], ["lead", "mg/kg", *lead]],
        "laboratory": [["Certificate 17"], *page(slice(30))],
        "pages": [*page(slice(15)), ["Page 2"], *page(slice(15, 30))],
        "turned": [
            ["Probe", *NAMES],
            ["x", *x],
            ["Blei (µg/kg)", *micrograms],
            ["y", *y],
            ["Zink (mg/kg)", *other],
        ],
        "qualifiers": [
            ["Sample", "", *(cell for name in NAMES for cell in (name, ""))],
            ["Analyte", "Unit", *["Result", "Q"] * 30],
            ["Lead", "mg/kg", *(cell for each in lead for cell in (each, "J"))],
        ],
    }


@pytest.mark.parametrize("kind", ["plain", "laboratory", "pages", "turned", "qualifiers"])
def test_samples_across_the_columns(site, kind):
    table = site.table(certificates(site)[kind])
    options = {} if kind == "turned" else {"locations": str(site.table(places(site)))}
    found = site.assess(table, value="", substance="lead", unit="mg/kg", **options)
    assert_allclose(found.pred, site.assess().pred)
    assert "arrangement.samples-across" in codes_in(found.messages)


def test_a_certificate_keeps_depths_signs_and_merged_names(site):
    rows = [
        ["Location", "", "BH1", "", "BH2", "", "", "BH3"],
        ["Syvyys", "cm", 10, 50, 10, "", 50, 10],
        ["Analyte", "Unit", "Result", "Result", "Result", "", "Result", "Result"],
        ["Lead", "mg/kg", 1, 2, 3, "<", 4, 5],
    ]
    for write in (xlsx, ods):
        table = read_spreadsheet(write(site, rows, (0, 2, 0, 3), (0, 4, 0, 6)))
        assert list(table.fields["Location"]) == ["BH1", "BH1", "BH2", "BH2", "BH3"]
        assert list(table.fields["Syvyys (cm)"]) == [10, 50, 10, 50, 10]
        assert list(table.fields["result"]) == [1, 2, 3, "<4", 5]


def test_a_bad_cell_of_a_certificate_is_named_by_its_sample(site):
    rows = certificates(site)["plain"]
    rows[2][5] = "12-15"
    with refused("cell.not-a-result", name="S03", row=6, cell="12-15"):
        site.assess(
            site.table(rows), value="", substance="lead", locations=str(site.table(places(site)))
        )


@pytest.mark.parametrize(
    "rows",
    [
        [["sample", "analyte", 2019, 2020, 2021], ["A", "Lead", 1, 2, 3], ["B", "Zinc", 1, 2, 3]],
        [["sample", "PCB28", "PCB52", "PCB101"], *([name, 1, 2, 3] for name in "UVWXYZ")],
        [["zork", "analyte", "a1", "a2", "a3"], *([name, "Lead", 1, 2, 3] for name in NAMES)],
    ],
)
def test_other_tables_are_not_turned(site, rows):
    rows[0] = [f"in {each}" if isinstance(each, int) else each for each in rows[0]]
    assert list(read_spreadsheet(site.table(rows)).fields) == rows[0]


@pytest.mark.parametrize("gap", [[], [""]])
def test_tables_side_by_side_under_captions(site, gap):
    rows = [[*left, *gap, *right] for left, right in zip(results(site), places(site))]
    captions = ["Laboratory results", "", *gap, "Survey", "", ""]
    merged = (0, 0, 0, 1), (0, 2 + len(gap), 0, 4 + len(gap))
    for table in (site.table([captions, *rows]), xlsx(site, [captions, *rows], *merged)):
        assert_allclose(site.assess(table).pred, site.assess().pred)


def test_a_table_that_goes_on_to_the_right(site):
    header, *rows = [[name, *row] for name, row in zip(["sample", *NAMES], site.rows())]
    lines = [[*header, "", *header], *([*a, "", *b] for a, b in zip(rows[:15], rows[15:]))]
    assert_allclose(site.assess(site.table(lines)).pred, site.assess().pred)


def test_results_abreast_are_never_paired_by_their_line(site):
    zinc = [["sample", "zinc"], *results(site)[:0:-1]]
    table = site.table([[*left, "", *right] for left, right in zip(results(site), zinc)])
    with refused("arrangement.out-of-step"):
        site.assess(table, locations=str(site.table(places(site))))


@pytest.mark.parametrize("write", [xlsx, ods])
def test_cells_merged_in_the_header_and_down_a_column(site, write):
    rows = [
        ["Survey of 2024"],
        ["sample", "x", "y", "Depth (m)", "", "analyte", "result"],
        ["", "", "", "from", "to", "", ""],
    ]
    merged = [(0, 0, 0, 6), (1, 3, 1, 4), *((1, c, 2, c) for c in (0, 1, 2, 5, 6))]
    for name, (x, y, lead) in zip(NAMES, site.rows()[1:]):
        merged += [(len(rows), c, len(rows) + 1, c) for c in range(5)]
        rows += [[name, x, y, 0, 0.3, "Zinc", 9], [""] * 5 + ["Lead", lead]]
    found = site.assess(write(site, rows, *merged), value="", substance="lead", depth="0-0.3")
    assert_allclose(found.pred, site.assess().pred)


@pytest.mark.parametrize("write", [xlsx, ods])
def test_a_cell_merged_across_holds_under_each_name(site, write):
    rows = [["id", "a", "b", "c", ""], ["A", 1, "", 2, ""], ["B", 3, 4, 5], ["Total", "", 9]]
    table = read_spreadsheet(write(site, rows, (1, 1, 1, 2), (1, 3, 1, 4), (3, 0, 3, 1)))
    found = {name: list(cells) for name, cells in table.fields.items()}
    assert found == {"id": ["A", "B", "Total"], "a": [1, 3, ""], "b": [1, 4, 9], "c": [2, 5, ""]}


def with_zeros(text):
    return (
        text.replace("<v></v>", "<v>0</v>").replace("<v/>", "<v>0</v>").replace("<v />", "<v>0</v>")
    )


@pytest.mark.parametrize("count", [1, 30])
@pytest.mark.parametrize("kind", ["empty", "zero", "unmarked zero", "ods"])
def test_formulas_that_were_never_calculated(site, kind, count):
    rows = site.rows()
    for row in rows[-count:]:
        row[2] = "=A2*2"
    path = ods(site, rows) if kind == "ods" else xlsx(site, rows)
    if "zero" in kind:
        rewritten(path, with_zeros)
    if "unmarked" in kind:
        rewritten(path, lambda text: text.replace('fullCalcOnLoad="1"', ""))
    with refused("cell.formula", row=32 - count, column=Column("lead"), cell="=A2*2"):
        site.assess(path, value="", substance="lead")


def test_calculated_formulas_are_their_results(site):
    def calculated(text):
        text = with_zeros(text).replace('fullCalcOnLoad="1"', "")
        return text.replace("<f>2+2</f><v>0", "<f>2+2</f><v>4")

    path = rewritten(xlsx(site, [["a", "b"], ["=1-1", "=2+2"], [1, 2]]), calculated)
    assert [list(each) for each in read_spreadsheet(path).fields.values()] == [[0, 1], [4, 2]]


def test_formulas_in_a_column_that_is_not_needed_only_warn(site):
    header, *rows = site.rows()
    found = site.assess(xlsx(site, [[*header, "twice"], *([*row, "=C2*2"] for row in rows)]))
    assert said(found.messages, "header.formulas")["columns"] == (Column("twice"),)
    assert_allclose(found.pred, site.assess().pred)


def test_a_sheet_as_other_programs_write_it(site):
    sheet = (
        '<x:worksheet><x:sheetData><x:row><x:c t="inlineStr"><x:is><x:t>a &amp; b</x:t></x:is>'
        "</x:c><x:c/><x:c t='inlineStr'><x:is><x:r><x:t>c</x:t></x:r><x:r><x:t><![CDATA[<d]]>"
        '</x:t></x:r></x:is></x:c></x:row>\n<x:row r="2"/><!-- <x:row> -->\n<x:row r="4">'
        '<x:c r="A4"><x:v>1</x:v></x:c>\n<x:c t="n" r="C4"> <x:v>2.5</x:v> </x:c></x:row>'
        "</x:sheetData></x:worksheet>"
    )
    path = rewritten(xlsx(site, [[1]]), lambda text: sheet if "<sheetData" in text else text)
    table = read_spreadsheet(path)
    assert {name: list(cells) for name, cells in table.fields.items()} == {
        "a & b": [1],
        "c<d": [2.5],
    }
    assert list(table.rows) == [4]
    with refused("damaged-workbook.cut-short"):
        read_spreadsheet(rewritten(path, lambda text: text.partition('<x:c t="n"')[0]))


@pytest.mark.parametrize("header", [["sample", "asbestos"], ["Näyte", "Asbesti"]])
@pytest.mark.parametrize("first", ["NAD", "Chrysotile"])
def test_a_table_of_names_and_words(site, header, first):
    words = [first, *["NAD"] * 29]
    table = read_spreadsheet(site.table([["Fibres"], header, *zip(NAMES, words)]))
    assert {name: list(cells) for name, cells in table.fields.items()} == dict(
        zip(header, (NAMES, words))
    )


def test_words_alone_are_placed_by_the_locations(site):
    standards = site.table([["substance", "threshold"], ["asbestos", "not present"]])
    options = {"standards": str(standards), "threshold": None, "value": ""}
    words = [*["Chrysotile"] * 3, *["NAD"] * 27]
    table = site.table([["sample", "asbestos"], *zip(NAMES, words)])
    found = site.assess(table, locations=str(site.table(places(site))), **options)
    twin = site.assess(site.samples(asbestos=words), **options)
    assert list(found.decision) == list(twin.decision) and len(set(found.decision)) > 1


def test_depths_with_an_exponent(site):
    header, *rows = site.rows()
    table = site.table([[*header, "depth (m)"], *([*row, "1.5E-01"] for row in rows)])
    assert_allclose(site.assess(table, depth="0.1-0.2").pred, site.assess().pred)


@pytest.mark.parametrize(
    "first",
    [["S99", "", "", "lost"], ["Shed", "", "", "Chrysotile"], ["Shed", "", "", "no sample"]],
)
def test_a_first_row_without_numbers_is_a_sample(site, first):
    header, *rows = [[name, *row] for name, row in zip(["sample", *NAMES], site.rows())]
    table = read_spreadsheet(site.table([header, first, *rows]))
    assert [cells[0] for cells in table.fields.values()] == first


def test_faults_of_the_locations_are_named_there(site):
    def run(rows):
        site.assess(site.table(results(site)), locations=str(csv_file(site, "places.csv", rows)))

    with refused("coordinates.not-in-locations", table=File("places.csv")):
        run(places(site, ("sample", "zork", "blup")))
    rows = places(site)
    rows[4][1] = "see plan"
    with refused("cell.not-a-number", table=File("places.csv"), row=5):
        run(rows)
    rows[4][1] = 9e6
    with refused("coordinates.lost", table=File("places.csv"), rows=Rows([5])):
        run(rows)
    rows[4][1] = "see plan"
    beside = Message("locations.within", file=File("table.csv"), part=Message("locations.beside"))
    with refused("cell.not-a-number", table=beside, row=5):
        site.assess(site.table([[*a, "", *b] for a, b in zip(results(site), rows)]))


def dxf(site, *entities):
    codes = " ".join(["0 SECTION 2 ENTITIES", *entities, "0 ENDSEC 0 EOF"])
    return site.file("parcels.dxf", "\n".join(codes.split()) + "\n")


def polylines(site, layer, is_closed=True):
    rings = [shape["coordinates"][0][:-1] for shape in site.shapes]
    corners = [" ".join(f"10 {x} 20 {y}" for x, y in ring) for ring in rings]
    return [f"0 LWPOLYLINE 8 {layer} 90 4 70 {int(is_closed)} {each}" for each in corners]


def label(site, layer):
    return "0 TEXT 8 {} 10 {} 20 {} 40 2 1 P7".format(layer, *site.xy[0])


def test_parcels_from_a_drawing(site):
    fence, unclosed = polylines(site, "FENCES", False)[0], polylines(site, "PLOTS", False)[0]
    entities = *polylines(site, "PLOTS"), label(site, "PLOTS"), fence, unclosed
    found = site.assess(parcels=dxf(site, *entities))
    assert_allclose(found.pred[:9].astype(float), site.assess().pred)
    assert len(found.pred) == 10 and np.isnan(found.pred.astype(float)[9])
    assert said(found.messages, "drawing.parcels")["others"] == 2


def test_a_drawing_whose_parcels_are_in_doubt(site):
    path = dxf(site, *polylines(site, "PLOTS"), *polylines(site, "HOUSES")[:2])
    with refused("drawing.several-layers", first="PLOTS"):
        site.assess(parcels=path)
    chosen = "subset=Layer='PLOTS'" if "qgis.core" in sys.modules else "layername=PLOTS"
    found = site.assess(parcels=path.with_name(f"parcels.dxf|{chosen}"))
    assert_allclose(found.pred, site.assess().pred)
    with refused("drawing.only-labels"):
        site.assess(parcels=dxf(site, label(site, "NAMES")))


@pytest.mark.parametrize("order", [1, -1])
def test_gml_with_an_outline_and_a_label_point(site, order):
    crs, members = 'srsName="urn:ogc:def:crs:EPSG::32631"', ""
    for number, shape in enumerate(site.shapes):
        ring = [f"{x} {y}" for x, y in shape["coordinates"][0]]
        geometries = [
            f"<c:edge><gml:Polygon {crs}><gml:exterior><gml:LinearRing><gml:posList>"
            f"{' '.join(ring)}</gml:posList></gml:LinearRing></gml:exterior>"
            "</gml:Polygon></c:edge>",
            f"<c:label>\n<gml:Point {crs}><gml:pos>{ring[0]}</gml:pos></gml:Point>\n</c:label>",
        ]
        members += (
            f'<gml:featureMember><c:Plot gml:id="p{number}"><c:name>P{number}</c:name>'
            f"{''.join(geometries[::order])}</c:Plot></gml:featureMember>"
        )
    spaces = 'xmlns:c="urn:example" xmlns:gml="http://www.opengis.net/gml/3.2"'
    text = f'<?xml version="1.0"?>\n<c:Cadastre {spaces}>{members}</c:Cadastre>'
    found = site.assess(parcels=site.file("parcels.gml", text))
    assert_allclose(found.pred, site.assess().pred)
    assert found.epsg == 32631
