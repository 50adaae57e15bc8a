"""The job `read`: what it says of a table, and the clean table that it writes."""

import geopandas
import pandas
import parcelkrig
import pytest
from pandas.testing import assert_frame_equal
from parcelkrig.core.base.messages import Column, Setting
from parcelkrig.ui.cli import main

from tests.helpers import EXAMPLE, FIXTURES, codes_in, refused, said

pytestmark = pytest.mark.filterwarnings("ignore::parcelkrig.ResultWarning")
PARCELS = geopandas.read_file(EXAMPLE / "parcels.geojson")[::12]
LAB = EXAMPLE / "laboratory.csv"


def assessed(samples, **options):
    model = FIXTURES / "model-format-1.json"
    result = parcelkrig.assess(samples, PARCELS, model=model, threshold=400, **options)
    return result[["pred", "se", "decision"]]


def messages_of(frame):
    return [line.message for line in frame.attrs["summary"]]


@pytest.fixture
def deliverable(tmp_path):
    """In German, in µg/kg and cm, with its locations apart and much to leave out."""
    samples = geopandas.read_file(EXAMPLE / "samples.geojson")
    rows = ["Probe;Tiefe (cm);Parameter;Ergebnis;Einheit;Qualifier;Matrix;Kiste"]
    for place, (name, lead) in enumerate(zip(samples["sample"], samples["lead (mg/kg)"])):
        result = "<60000" if lead < 60 else f"{lead * 1000:.1f}".replace(".", ",")
        rows += [
            f"{name};0-30;Blei;{result};µg/kg;{'R' if place == 5 else ''};Boden;K{place % 7}",
            f"{name};30-60;Blei;9000;µg/kg;;Boden;K{place % 7}",
            f"{name};0-30;Zink;<20;mg/kg;;Boden;K{place % 7}",
        ]
    rows.append("S-002;0-30;Blei;9000000;µg/kg;;Eluat;K1")
    (tmp_path / "results.csv").write_text("\n".join(rows), "utf-8")
    places = {"Probe": samples["sample"], "x": samples.geometry.x, "y": samples.geometry.y}
    pandas.DataFrame(places).to_csv(tmp_path / "places.csv", index=False)
    return {"samples": tmp_path / "results.csv", "locations": tmp_path / "places.csv"}


def test_it_tells_each_columns_use_with_the_unexplained_first(deliverable):
    frame = parcelkrig.read(**deliverable)
    told, roles = messages_of(frame), frame.attrs["columns"]
    assert [each.code for each in told[:3]] == ["read.table", "read.unexplained", "read.column"]
    assert told[1].arguments["column"] == Column("Kiste")
    assert Setting("column", "ignore=Kiste") in told[1].cures
    assert (roles["samples"]["Ergebnis"], roles["locations"]["Probe"]) == ("value", "key")
    substances = [each.arguments for each in told if each.code == "read.substance"]
    counts = [(each["name"], each["results"], each["left_out"]) for each in substances]
    assert counts == [("Blei", 279, 2), ("Zink", 140, 0)]
    assert list(frame.source_row[frame.left_out != ""]) == [17, 422]
    settled = parcelkrig.read(**deliverable, column=["ignore=Kiste", "ignore=Of last round"])
    assert "read.unexplained" not in codes_in(messages_of(settled))


def test_the_clean_table_gives_the_originals_result(deliverable, tmp_path):
    parcelkrig.read(**deliverable, output=tmp_path / "clean.csv")
    options = {"substance": "lead", "depth": "0-0.3", "unit": "mg/kg"}
    original = assessed(**deliverable, **options)
    assert_frame_equal(assessed(tmp_path / "clean.csv", **options), original)


@pytest.mark.parametrize(
    ("samples", "options"),
    [
        (EXAMPLE / "samples.geojson", {"substance": "lead"}),
        (LAB, {"substance": "lead", "depth": "0-0.3", "composite_of": "parcel", "increments": 20}),
    ],
)
def test_so_does_that_of_a_wide_layer_and_of_composites(samples, options, tmp_path):
    parcelkrig.read(samples, output=tmp_path / "clean.csv")
    if "composite_of" in options:
        options = {**options, "parcels": EXAMPLE / "parcels.geojson"}
    assert_frame_equal(assessed(tmp_path / "clean.csv", **options), assessed(samples, **options))


def test_what_stops_a_run_is_told_and_stops_one_on_the_clean_table_too(tmp_path):
    table = pandas.read_csv(LAB, dtype=str).query("substance == 'Lead'")[:60]
    table.iloc[0, table.columns.get_loc("result")] = "12..5"
    frame = parcelkrig.read(table, output=tmp_path / "clean.csv")
    assert said(messages_of(frame), "read.left-out")["reason"].code == "left-out.unreadable"
    with pytest.raises(parcelkrig.InputError, match=r"12\.\.5"):
        assessed(tmp_path / "clean.csv", depth="0-0.3")


def test_a_table_without_results_still_shows_its_columns():
    with pytest.warns(parcelkrig.ResultWarning):
        frame = parcelkrig.read(pandas.DataFrame({"x": [1, 2], "y": [3, 4], "Art": ["a", "b"]}))
    assert frame.empty and frame.attrs["columns"]["samples"]["x"] == "x"


def test_it_takes_no_option_that_it_would_ignore():
    with refused("run.unknown-option", name="transform"):
        parcelkrig.read(LAB, transform="log")


def test_the_command_prints_the_account_and_needs_no_output(capsys):
    assert main(["read", str(LAB), "--standards", str(EXAMPLE / "standards-synthetic.csv")]) == 0
    printed = capsys.readouterr().out
    assert "--column ignore=cores" in printed and "Cadmium" in printed and "8 standards" in printed


def test_a_column_of_the_standards_is_asked_about_without_stopping():
    rows = {"substance": "Lead", "threshold": [400, 900], "unit": "mg/kg", "Xyz": ["Aa", "Bb"]}
    standards = pandas.DataFrame(rows)
    frame = parcelkrig.read(LAB, standards=standards)
    cures = [cure for each in messages_of(frame) if each.is_warning for cure in each.cures]
    assert Setting("column", "standards.tier=Xyz") in cures
    assert frame.attrs["columns"]["standards"]["Xyz"] == "unexplained"
    settled = parcelkrig.read(LAB, standards=standards, column="standards.tier=Xyz")
    assert said(messages_of(settled), "read.standards")["count"] == 2


def test_a_filter_explains_its_column_only_if_it_leaves_one_value(deliverable):
    def role(*where):
        return parcelkrig.read(**deliverable, where=where).attrs["columns"]["samples"]["Kiste"]

    assert role("Kiste=K1") == "filter"
    assert {role("Kiste=K1", "Kiste=K2"), role("Kiste=K*"), role("Kiste!=K1")} == {"unexplained"}


def test_results_in_words_and_beyond_the_range_keep_their_meaning(tmp_path):
    rows = [("Asbestos", "NAD"), ("Asbestos", "Chrysotile"), ("Lead", ">900"), ("Lead", "n.d.")]
    table = pandas.DataFrame(rows, columns=["substance", "result"]).assign(x=range(4), y=9)
    clean = parcelkrig.read(table, output=tmp_path / "clean.csv")
    assert list(clean.value[:3]) == ["NAD", "Chrysotile", ">900.0"]
    assert list(clean.non_detect) == ["yes", "no", "no", "yes"]
    again = parcelkrig.read(tmp_path / "clean.csv")
    kept = ["substance", "value", "non_detect", "left_out"]
    assert_frame_equal(again[kept], clean[kept])
