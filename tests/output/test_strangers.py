"""What other programs and newer releases have put in a file, a record or a project."""

import json
import shutil
import sqlite3
from contextlib import closing

import geopandas
import pytest
from parcelkrig.core.results.legend import Legend
from parcelkrig.core.storage import geopackage
from parcelkrig.core.storage.address import Address
from parcelkrig.core.storage.record import Record
from parcelkrig.core.storage.result_file import read_record
from parcelkrig.core.storage.stored_settings import read_states, states_text
from parcelkrig.core.study.settings import AssessSettings

from tests.helpers import EXAMPLE, FIXTURES, codes_in, refused

pytestmark = pytest.mark.filterwarnings("ignore::parcelkrig.ResultWarning")
NEEDED = "f_table_name, styleName, styleQML, useAsDefault"
# Each has a row about the result's layer. True if QGIS's styles can be kept in it all the same.
STYLE_TABLES = {
    "few columns": ("TABLE layer_styles (f_table_name, colour)", "('r', 'red')", False),
    "no layer names": ("TABLE layer_styles (name, colour)", "('r', 'red')", False),
    "a required column": (
        f"TABLE layer_styles ({NEEDED}, author NOT NULL)",
        "('r', 'old', '', 0, 'me')",
        False,
    ),
    "one style a layer": (
        f"TABLE layer_styles ({NEEDED}, UNIQUE (f_table_name))",
        "('r', 'old', '', 0)",
        False,
    ),
    "a view": (f"VIEW layer_styles ({NEEDED}) AS SELECT 'r', 'old', '', 0", None, False),
    "no id": (f"TABLE layer_styles ({NEEDED})", "('r', 'old', x'00ff', 0)", True),
    "capitals": (f"TABLE LAYER_STYLES ({NEEDED.upper()})", "('r', 'old', '', 0)", True),
}


def sql(path, *statements):
    with closing(sqlite3.connect(path)) as database, database:
        return [database.execute(each).fetchall() for each in statements][-1]


@pytest.fixture
def site(tmp_path, samples):
    samples[:3].to_file(tmp_path / "site.gpkg", layer="samples")
    return Address(tmp_path / "site.gpkg", "r")


@pytest.mark.parametrize("kind", STYLE_TABLES)
def test_another_programs_styles_are_left_alone(kind, site, write):
    layout, row, has_room = STYLE_TABLES[kind]
    sql(site.path, f"CREATE {layout}", f"INSERT INTO layer_styles VALUES {row}" if row else "")
    (theirs,) = sql(site.path, "SELECT * FROM layer_styles")
    for threshold in (400, 900):
        said = codes_in(line.message for line in write(site.uri, threshold))
        assert ("output.foreign-styles" not in said) == has_room
    assert read_record(site).thresholds == (900,)
    first, *ours = sql(site.path, "SELECT * FROM layer_styles")
    assert (first, len(ours)) == (theirs, has_room)
    assert set(geopackage.layers(site.path)) == {"samples", "r"}


def test_metadata_stays_unless_what_it_describes_is_gone(site, write):
    write(site.uri, hot_spot=5)
    about = [("r", None, None), ("r", "est", None), ("samples", None, 1)]
    gone = [("r", "dug", None), ("r", None, 3), ("r_details", None, None)]
    sql(
        site.path,
        "DROP TABLE IF EXISTS gpkg_metadata_reference",
        "CREATE TABLE gpkg_metadata_reference (table_name, column_name, row_id_value)",
        *(
            f"INSERT INTO gpkg_metadata_reference VALUES {row}".replace("None", "NULL")
            for row in about + gone
        ),
    )
    write(site.uri)
    assert sql(site.path, "SELECT * FROM gpkg_metadata_reference") == about


@pytest.mark.parametrize(
    "statements",
    [
        ["UPDATE gpkg_contents SET identifier = 'r'"],
        ["ALTER TABLE gpkg_contents DROP COLUMN description"],
        ["CREATE TABLE gpkg_data_columns (field, title)"],
        ["CREATE TABLE qgis_projects (title)"],
        ["CREATE TABLE qgis_projects (content)", "INSERT INTO qgis_projects VALUES ('notes')"],
        ["ALTER TABLE gpkg_ogr_contents RENAME COLUMN feature_count TO total"],
    ],
)
def test_registers_may_have_other_columns_and_entries(statements, site, write):
    sql(site.path, *statements)
    write(site.uri), write(site.uri, 900)
    assert read_record(site).thresholds == (900,)
    assert sql(site.path, "SELECT count(*) FROM r") == [(12,)]
    assert geopackage.projects(site.path) == []


def test_a_users_table_with_the_long_tables_name_is_kept(site, write, samples):
    samples[:2].to_file(site.path, layer="r_details")
    with refused("failure.name-taken", table="r_details"):
        write(site.uri, hot_spot=5)
    assert len(geopandas.read_file(site.path, layer="r_details")) == 2


@pytest.fixture(scope="module")
def record(tmp_path_factory, write):
    """The text of a whole site's, which has entries of every kind."""
    path = tmp_path_factory.mktemp("record") / "r.gpkg"
    shutil.copy(FIXTURES / "result-format-2.gpkg", path)
    whole = json.loads(read_record(Address(path, "site")).text())
    trend = {"trend": "distance(s)", "layer": {"s": EXAMPLE / "smelter.geojson"}}
    write(f"{path}|layername=r", model=None, transform="log", kind="exponential", **trend)
    single = json.loads(read_record(Address(path, "r")).text())
    changes = {"messages": ["left out", ""], "rows": [["samples", 1, 0, 1, "", True]]}
    return json.dumps({**whole, "layers": single["layers"], "changes": changes})


def changed(record, place, value):
    """The record with that value at a place such as "legend/items/0/5"."""
    inner = stored = json.loads(record)
    *way, last = (int(each) if each.isdigit() else each for each in place.split("/"))
    for step in way:
        inner = inner[step]
    if isinstance(inner, list):
        inner.append(value)
    else:
        inner[last] = value
    return json.dumps(stored)


@pytest.mark.parametrize(
    "place",
    [
        *("new", "legend/new", "legend/symbol", "legend/items/0/5", "inputs/0/new"),
        *("changes/new", "changes/rows/0/6"),
        *("settings/new", "settings/method", "columns/new", "layers/s/new", "standards/0/new"),
        *("parts/0/new", "parts/0/samples/0/new", "parts/0/samples/0/lab_results/new"),
    ],
)
def test_what_a_record_has_gained_makes_it_newer(place, record):
    assert Record.parse(record, "it").parts
    with refused("record.newer", name="it"):
        Record.parse(changed(record, place, "novel"), "it")


@pytest.mark.parametrize("place", ["inputs", "legend", "parts/0/samples", "settings"])
def test_what_a_record_has_lost_makes_it_damaged(place, record):
    with refused("record.damaged", name="it"):
        Record.parse(changed(record, place, None), "it")


def test_a_newer_message_is_read_as_its_text_and_a_retired_setting_is_dropped(record):
    column = {"type": "column", "name": "a", "new": 1}
    message = {"code": "phrase.verbatim", "arguments": {"text": column}, "subjects": [], "new": 1}
    newer = changed(record, "summary", [{**message, "text": "Said.", "level": "info"}])
    opened = Record.parse(changed(newer, "settings/detailed", True), "it")
    assert opened.summary[0].arguments == {"text": "Said."}
    assert AssessSettings(**opened.settings) == AssessSettings(**json.loads(record)["settings"])


def test_a_newer_legend_still_marks_its_layer_as_a_result(record):
    newer = changed(changed(record, "legend/new", 1), "legend/items/0/5", 1)
    assert Legend.from_document(json.loads(newer)["legend"]) == Record.parse(record, "").legend


def test_a_projects_newer_settings_are_named_and_the_rest_are_read():
    known = {"samples": "layer:a", "threshold": "400", "detailed": "yes", "rule": ""}
    stored = json.loads(states_text({**known, "new": "1", "method": "novel", "depth": {"top": 0}}))
    states, newer = read_states(json.dumps({**stored, "more": 1}), AssessSettings, ["samples"])
    assert (states, newer) == (known, ["depth", "method", "more", "new"])


@pytest.mark.parametrize(
    "text, code",
    [('{"format": 2}', "newer"), ('{"format": 1, "values": []}', "damaged"), ("{", "damaged")],
)
def test_a_projects_settings_that_cannot_be_read(text, code):
    with refused(f"project-settings.{code}"):
        read_states(text, AssessSettings, [])
