"""Tables of standards, as the editor saves them and as regulators print them."""

import random

import pytest
from parcelkrig.core.base.errors import InputError
from parcelkrig.core.base.messages import Column, Rows, Setting
from parcelkrig.core.survey.spreadsheet import read_spreadsheet
from parcelkrig.core.survey.standards import (
    Standard,
    editable_columns,
    read_standards,
    standards_text,
)
from parcelkrig.core.survey.standards_plan import notes_on
from parcelkrig.core.tables.table import Table

from tests.helpers import codes_in, refused, said, warnings_in


@pytest.mark.parametrize("decimal", ["auto", "point", "comma"])
def test_it_reads_back_whatever_mark_the_samples_have(decimal, tmp_path):
    rows = [
        Standard("Cadmium", 1.125, "mg/kg", "garden", 0.0, 0.3, "trigger"),
        Standard("1,2-Dichloroethane", 1200.0, "µg/kg"),
        Standard("Asbestos", 0.0, "", "garden", is_presence=True),
    ]
    (tmp_path / "s.csv").write_bytes(standards_text(rows).encode())
    assert read_standards(read_spreadsheet(tmp_path / "s.csv"), decimal) == rows


@pytest.mark.parametrize("words", ["not present", "Absent", "not detected", "None detected", "NAD"])
@pytest.mark.parametrize("unit", [{}, {"unit": ["-"]}])
def test_a_standard_can_be_not_present_and_needs_no_unit(words, unit):
    table = Table("s", {"substance": ["Asbestos"], "threshold": [words], **unit}, [2])
    assert read_standards(table) == [Standard("Asbestos", 0.0, "", is_presence=True)]
    assert editable_columns(table)["threshold"] == ["not present"]


@pytest.mark.parametrize("words", ["ND", "no", "see note"])
def test_other_words_are_no_threshold(words):
    cells = {"substance": ["Lead", "Asbestos"], "threshold": ["4", words], "unit": ["%", ""]}
    with refused("standards.unknown-words", row=3, cell=words):
        read_standards(Table("s", cells, [2, 3]))


def test_a_substance_is_held_to_numbers_or_to_its_presence():
    cells = {"substance": ["Asbestos"] * 2, "threshold": ["absent", "0.1"], "unit": ["", "%"]}
    with refused("standards.presence-and-number", rows=Rows([2, 3]), substance="Asbestos"):
        read_standards(Table("s", {**cells, "land_use": ["garden", ""]}, [2, 3]))


def table_in(tmp_path, *lines):
    (tmp_path / "s.csv").write_text("\n".join(lines), "utf-8")
    return read_spreadsheet(tmp_path / "s.csv")


def held(standards):
    return {(each.substance, each.land_use, each.tier): each.threshold for each in standards}


@pytest.mark.parametrize(
    "entry", ["land_use=zork", "standards.land_use=zork", "ignore=zork", "standards.ignore=zork"]
)
def test_a_column_that_tells_rows_apart_is_asked_about(site, entry):
    rows = [["Stoff", "Grenzwert", "Einheit", "zork"], ["Lead", 200, "mg/kg", "W"]]
    standards = site.table([*rows, ["Lead", 200 if "ignore" in entry else 900, "mg/kg", "G"]])
    options = {"standards": str(standards), "threshold": None, "land_use": "use"}
    parcels = site.parcels(use=["W"] * 8 + ["G"])
    with refused("standards.unexplained", column=Column("zork")) as caught:
        site.assess(parcels=parcels, **options)
    assert Setting("column", "standards.land_use=zork") in caught.value.message.cures
    found = site.assess(parcels=parcels, column=entry, **options)
    assert list(found.threshold) == [200] * 8 + [200 if "ignore" in entry else 900]


@pytest.mark.parametrize("in_samples", [{}, {"zork": ["box"] * 30}])
def test_a_choice_for_the_samples_does_not_silence_the_standards(site, in_samples):
    rows = [["substance", "threshold", "unit", "zork"], ["Lead", 200, "mg/kg", "W"]]
    standards = site.table([*rows, ["Zinc", 900, "mg/kg", "G"]])
    options = {"standards": str(standards), "threshold": None}
    samples = site.samples(**in_samples)
    found = site.assess(samples, column="ignore=zork", **options)
    told = said(warnings_in(found.messages), "standards.ignored")
    assert told["column"] == Column("zork")
    confirmed = site.assess(samples, column=["ignore=zork", told["confirm"].value], **options)
    assert "standards.ignored" not in codes_in(confirmed.messages)


def test_a_column_for_each_land_use_with_footnotes(tmp_path):
    table = table_in(
        tmp_path,
        "Table 2: soil criteria",
        "Substance,CAS,Residential (mg/kg),Parkland* (mg/kg),Industrial (mg/kg),Remarks",
        "Metals",
        "Lead,7439-92-1,400*,400 (a),1000¹,old",
        "Zinc†,7440-66-6,900,-,3000 b,",
        "Benzo(a)pyrene,50-32-8,1,2,3,",
        "* In sand only",
    )
    found = read_standards(table)
    assert {each.unit for each in found} == {"mg/kg"}
    assert [
        (each.land_use, each.threshold) for each in found if each.substance != "Benzo(a)pyrene"
    ] == [
        *(("Residential", 400), ("Parkland", 400), ("Industrial", 1000)),
        *(("Residential", 900), ("Industrial", 3000)),
    ]
    notes = notes_on(table)
    marked = [each.arguments["cell"] for each in said(notes, "standards.footnotes")["cells"]]
    assert marked == ["Parkland* (mg/kg)", "400*", "400 (a)", "1000¹", "Zinc†", "3000 b"]
    assert said(notes, "standards.asides")["texts"] == ("Metals", "* In sand only")
    columns = editable_columns(table)
    assert columns["note (as printed)"][:2] == ["400*", "400 (a)"]
    assert read_standards(Table("edited", columns, range(len(found)))) == found


def test_tiers_across_and_under_land_uses(tmp_path):
    table = table_in(tmp_path, "Stoff;Einheit;Prüfwert;Maßnahmenwert", "Blei;mg/kg;200;1000,5")
    assert held(read_standards(table)) == {
        ("Blei", "", "Prüfwert"): 200,
        ("Blei", "", "Maßnahmenwert"): 1000.5,
    }
    lines = "substance,unit,Residential,,Industrial,", ",,Trigger,Action,Trigger,Action"
    assert held(read_standards(table_in(tmp_path, *lines, "Lead,%,1,2,3,4"))) == {
        ("Lead", "Residential", "Trigger"): 1,
        ("Lead", "Residential", "Action"): 2,
        ("Lead", "Industrial", "Trigger"): 3,
        ("Lead", "Industrial", "Action"): 4,
    }


def test_columns_that_may_be_land_uses_or_tiers_are_asked_about(tmp_path):
    table = table_in(tmp_path, "substance,unit,A,B,C", "Lead,mg/kg,50,500,1000")
    with refused("standards.unexplained", column=Column("A")) as caught:
        read_standards(table)
    offered = {each.value for each in caught.value.message.cures}
    assert {"standards.use_threshold=A", "standards.tier_threshold=A"} <= offered
    found = read_standards(table, entries=[f"standards.tier_threshold={each}" for each in "ABC"])
    assert held(found) == {("Lead", "", "A"): 50, ("Lead", "", "B"): 500, ("Lead", "", "C"): 1000}


def test_words_that_are_the_same_in_every_row_only_warn(tmp_path):
    table = table_in(tmp_path, "substance,threshold,unit,law", "Lead,4,%,Act 7", "Zinc,9,%,Act 7")
    assert held(read_standards(table)) == {("Lead", "", ""): 4, ("Zinc", "", ""): 9}
    assert said(notes_on(table), "standards.unread")["columns"] == (Column("law"),)


def test_depths_as_intervals(tmp_path):
    lines = "substance,threshold,unit,Tiefe (cm)", "Lead,4,%,0-30", "Lead,9,%,30-100", "Zinc,9,%,"
    found = read_standards(table_in(tmp_path, *lines))
    assert [(each.top, each.bottom) for each in found] == [(0, 0.3), (0.3, 1), (None, None)]


def some_standards(chance):
    """The columns of a table, and the role of each."""
    substances = chance.sample(
        ["Lead", "Zinc", "Total PAH", "Dieldrin", "As"], chance.randint(1, 4)
    )
    scopes = {
        "land_use": chance.choice([["garden", "industrial"], ["W", "G", ""], [1, 2], ["garden"]]),
        "tier": chance.choice([["trigger", "action"], ["I", "II"], [1, 2]]),
        "top": chance.choice([[0, 0.3], [0]]),
    }
    across = chance.choice([{"threshold": "threshold"}] * 2 + [USES, TIERS])
    free = [
        each for each in scopes if each != {id(USES): "land_use", id(TIERS): "tier"}.get(id(across))
    ]
    rows = [{"substance": each, "unit": chance.choice(["mg/kg", "µg/kg"])} for each in substances]
    for name in chance.sample(free, chance.randint(0, len(free))):
        rows = [{**row, name: each} for row in rows for each in scopes[name]]
    for row in rows:
        row |= {name: chance.randint(1, 900) for name in across}
        row |= {"bottom": row["top"] + 0.3} if "top" in row else {}
        row["remarks"] = chance.choice(["", "under review"])
    names = chance.sample(list(rows[0]), len(rows[0]))
    roles = {name: across.get(name, "ignore" if name == "remarks" else name) for name in names}
    return {name: [row[name] for row in rows] for name in names}, roles


USES = dict.fromkeys(["Residential", "Commercial", "Agricultural"], "use_threshold")
TIERS = dict.fromkeys(["Target", "Intervention"], "tier_threshold")


def test_a_renamed_column_changes_nothing_or_is_named_with_its_cure(tmp_path):
    def read(columns, *entries):
        lines = (",".join(map(str, row)) for row in [columns, *zip(*columns.values())])
        return read_standards(table_in(tmp_path, *lines), entries=entries)

    chance, asked, same = random.Random(22), 0, 0
    for _ in range(25):
        columns, roles = some_standards(chance)
        twin = read(columns)
        for name, role in roles.items():
            renamed = {"zork" if each == name else each: own for each, own in columns.items()}
            try:
                assert read(renamed) == twin, (name, columns)
                same += 1
            except InputError as error:
                assert error.message.arguments.get("column") == Column("zork"), (error, renamed)
                assert Setting("column", f"standards.{role}=zork") in error.message.cures, (
                    error,
                    renamed,
                )
                cured = repr(read(renamed, f"standards.{role}=zork"))
                assert cured.replace("zork", name) == repr(twin)
                asked += 1
    assert asked > 30 and same > 30
