"""The inspector on every kind of result: what it says of the evidence, previews and keeps."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_equal
from parcelkrig.core.base.messages import Column
from parcelkrig.core.base.progress import silent
from parcelkrig.core.jobs.labels import say
from parcelkrig.core.results.palette import NO_RESULT
from parcelkrig.core.storage.address import Address
from parcelkrig.core.storage.result_file import is_edited
from parcelkrig.ui.layers.result import Reopening, record_of
from qgis.core import QgsFeature, QgsGeometry, QgsPointXY, QgsProject, QgsRectangle, QgsVectorLayer
from qgis.PyQt.QtTest import QTest
from qgis.utils import iface

from tests.desktop.helpers import QUICK_FIT, add, columns_of, run
from tests.helpers import FIXTURES, codes_in, said
from tools.driver import LEFT, choose, click_cell, click_map, messages_after, settle, wait_until

X, Y = 500_000, 5_500_000
SPOTS = [(x, y) for x in range(10, 300, 40) for y in range(10, 120, 25)]
WEST = {"low": 0, "close": 120, "high": 230, "far": 900, "further": 960}  # of squares of 60 m
LAYERS = "0-0.3; 0.3-0.6"


def square(west):
    return QgsGeometry.fromRect(QgsRectangle(X + west, Y + 30, X + west + 60, Y + 90))


def laboratory():
    """Lead rises to the east, and is about 230 in the middle. Asbestos is found there."""
    noise = np.random.default_rng(1).normal(0, 0.15, (len(SPOTS), 2))
    for (x, y), (first, second) in zip(SPOTS, noise):
        lead = 200 * np.exp((x - 150) / 100 + 0.2 * np.sin(y / 30))
        yield x, y, 0, 0.3, "Lead", f"{lead * np.exp(first):.0f}"
        yield x, y, 0.3, 0.6, "Lead", f"{lead * np.exp(second) / 3:.0f}"
        yield x, y, 0, 0.3, "PCB", "<0.1"
        yield x, y, 0, 0.3, "Asbestos", "Chrysotile" if (x, y) == (130, 60) else "NAD"


@pytest.fixture
def assess(tmp_path):
    parcels = QgsVectorLayer(
        "Polygon?crs=EPSG:32631&field=name:string&field=limit:double", "", "memory"
    )
    for name, west in WEST.items():
        feature = QgsFeature(parcels.fields())
        feature.setAttributes([name, 230.0 if name == "close" else 250.0])
        feature.setGeometry(square(west))
        parcels.dataProvider().addFeature(feature)

    def assessed(output="", limits=None, more=(), **options):
        rows = [(X + x, Y + y, *rest, "mg/kg") for x, y, *rest in (*laboratory(), *more)]
        lines = ["x,y,top (m),bottom (m),substance,result,unit"]
        (tmp_path / "lab.csv").write_text("\n".join(lines + [",".join(map(str, r)) for r in rows]))
        given = {"crs": "EPSG:32631", "depth": "0-0.3", **QUICK_FIT, **options}
        if limits:
            given["standards"] = tmp_path / "standards.csv"
            lines = (f"{name},{limit},mg/kg\n" for name, limit in limits.items())
            given["standards"].write_text("substance,threshold,unit\n" + "".join(lines))
        else:
            given["substance"] = "Lead"
        if output:
            given["output"] = tmp_path / output
        return run("assess", samples=tmp_path / "lab.csv", targets=parcels, **given)["OUTPUT"]

    return assessed


def inspecting(result):
    project = QgsProject.instance()
    layer = add(result, "result") if isinstance(result, str) else project.addMapLayer(result)
    project.setCrs(layer.crs())
    iface.zoomFull()
    dock = choose("inspect")
    assert dock.inspector, dock.panel.messages.toPlainText()
    return layer, dock


def pick(dock, *names):
    dock.layer.selectByIds(
        [each.id() for each in dock.layer.getFeatures() if each["name"] in names]
    )
    QTest.mouseClick(dock.selection_button, LEFT)
    return told(dock)


def draw(dock, west):
    dock.tool.drawn.emit(square(west))
    return told(dock)


def told(dock):
    """The answer's colour, and how its sentence opens."""
    sentence = dock.answer.sentence
    assert sentence.isVisible(), dock.panel.messages.toPlainText()
    opening = said(sentence.shown, "inspect.sentences")["said"][0]
    return sentence.standing, opening.code.removeprefix("inspect-opening.")


def try_out(dock, threshold=None, confidence=None):
    for box, value in ((dock.trial.threshold, threshold), (dock.trial.confidence, confidence)):
        if value is not None:
            box.setValue(value)
    wait_until(lambda: not dock.trial.pause.isActive())


def keep(dock):
    messages = messages_after(dock, dock.trial.keep_button)
    assert messages[0].code == "trial.kept", dock.panel.messages.toPlainText()
    assert not Reopening(dock.layer, QgsProject.instance()).work(silent).warnings
    return messages


def long_table(path, name):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(f"SELECT * FROM {name}_details").fetchall()


@pytest.mark.parametrize("depth", ["0-0.3", LAYERS])
def test_not_sampled_is_told_from_too_close_to_call_for_any_place(assess, depth):
    layer, dock = inspecting(assess(threshold=230, depth=depth))
    close, unsampled = ("uncertain", "close"), ("not-sampled", "beyond-reach")
    click_map(QgsPointXY(X + 150, Y + 60))
    assert told(dock) == draw(dock, 121) == close
    assert "inspect.chance" in codes_in(dock.answer.sentence.shown)
    assert [pick(dock, "far"), draw(dock, 700), pick(dock, "far", "further")] == [unsampled] * 3
    assert said(dock.answer.remarks.shown, "inspect.count")["count"] == 2
    swatches = dock.answer.sentence.swatches
    assert swatches["uncertain"].toImage() != swatches["not-sampled"].toImage()

    try_out(dock, 1e6)
    assert (pick(dock, "high"), pick(dock, "far")) == (("below", "below"), unsampled)
    assert dock.answered.cells["p_exceed"] < 0.001
    assert not {"inspect.chance", "inspect.mean"} & set(codes_in(dock.answer.sentence.shown))
    assert set(dock.answer.density.colours) == {NO_RESULT}
    assert list(columns_of(dock.preview.layer)["basis"][-2:]) == ["beyond-reach"] * 2
    assert "not-sampled" in [each.value() for each in dock.preview.layer.renderer().categories()]


def test_a_decision_by_extrapolation_is_called_one(assess):
    _, dock = inspecting(assess(threshold=1e6, extrapolate=True))
    assert pick(dock, "far") == draw(dock, 700) == ("below", "extrapolated")
    assert "inspect.chance" not in codes_in(dock.answer.sentence.shown)


def test_the_findings_have_their_bases_and_need_no_model(assess):
    _, dock = inspecting(assess(limits={"Lead": 5000, "PCB": 1, "Asbestos": "not present"}))
    expected = {
        "low": ("below", "probability", "never-detected", "not-found"),
        "close": ("hot-sample", "probability", "never-detected", "found"),
        "far": ("not-sampled", *["beyond-reach"] * 3),
    }
    grid = dock.findings.grid
    for name, (verdict, *reasons) in expected.items():
        pick(dock, name)
        assert dock.findings.verdict.shown[0].code == f"inspect.verdict-{verdict}"
        cells = [grid.item(row, 1).text().split("\n") for row in range(3)]
        assert [each[1] for each in cells] == [say(f"inspect-reason.{r}") for r in reasons]
    assert [each[0] for each in cells] == ["◆"] * 3  # and no extrapolated mean
    assert grid.item(2, 1).toolTip().endswith(say("paper.not-present"))
    assert pick(dock, "close") == ("uncertain", "found")  # and not the lead, which is below
    click_cell(grid, 2, 1)
    assert not dock.trial.threshold.isEnabled()
    assert "0" not in dock.trial.threshold.text()
    assert [draw(dock, west)[1] for west in (5, 115, 700)] == ["not-found", "found", "beyond-reach"]
    assert "inspect.lowest-threshold" not in codes_in(dock.answer.remarks.shown)


@pytest.mark.parametrize(
    ("limits", "reason"),
    [({"PCB": 1}, "never-detected"), ({"Asbestos": "not present"}, "not-found")],
)
def test_a_result_with_no_model_at_all_gives_its_verdicts(assess, limits, reason):
    _, dock = inspecting(assess("r.gpkg", limits))
    assert pick(dock, "low") == pick(dock, "low", "high") == ("below", reason)
    assert pick(dock, "far") == ("not-sampled", "beyond-reach")
    assert (dock.answer.density.isVisible(), len(dock.highlight.bands)) == (False, 1)
    try_out(dock, confidence=80)
    keep(dock)


def test_a_sample_that_is_a_mean_is_called_one(assess):
    _, dock = inspecting(
        assess(
            threshold=230, more=[(150, 60, 0, 0.15, "Lead", 335), (150, 60, 0.15, 0.3, "Lead", 9)]
        )
    )
    pick(dock, "close")
    samples = [each.arguments for each in said(dock.panel.shown, "inspect.weighing")["samples"]]
    (mean,) = (each for each in samples if each["results"] > 1)
    assert (mean["results"], mean["value"]) == (2, pytest.approx(172))


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".csv", ""])
def test_a_kept_threshold_for_two_layers_gives_what_a_new_run_does(assess, suffix, tmp_path):
    options = {"depth": LAYERS, "hot_spot": 0.5}
    twin = assess(suffix and f"twin{suffix}", threshold="500; 100", confidence=0.8, **options)
    twin = QgsVectorLayer(twin) if suffix else twin
    layer, dock = inspecting(assess(suffix and f"r{suffix}", threshold="130; 100", **options))
    before, expected = columns_of(layer), columns_of(twin)
    try_out(dock, 500, 80)
    assert_equal(columns_of(dock.preview.layer)["basis"], expected["basis"])
    keep(dock)
    found = columns_of(layer)
    for name in ("decision", "basis", "note", "threshold", "dig_depth"):
        assert str(found[name]) != str(before[name])
    assert found.keys() == expected.keys()
    for name, cells in expected.items():
        assert list(found[name]) == pytest.approx(list(cells), nan_ok=True), name
    assert record_of(layer).legend == record_of(twin).legend
    labels = [each.label() for each in layer.renderer().categories()]
    assert labels == [each.label for each in record_of(twin).legend.items]
    assert not (suffix and is_edited(Address(tmp_path / f"r{suffix}")))
    if suffix == ".gpkg":
        assert long_table(tmp_path / "r.gpkg", "r") == long_table(tmp_path / "twin.gpkg", "twin")


def test_the_first_threshold_may_become_the_second(assess):
    layer, dock = inspecting(assess("r.gpkg", threshold="230; 100"))
    dock.shown.setCurrentIndex(2)
    try_out(dock, 100)
    assert pick(dock, "close") == ("above", "above")
    keep(dock)
    assert_equal(columns_of(layer)["decision"], columns_of(layer)["decision_2"])


def test_keeping_loses_nothing_that_the_user_wrote(assess, tmp_path):
    layer, dock = inspecting(assess("r.gpkg", threshold=130, hot_spot=0.5))
    low, index = next(layer.getFeatures()), layer.fields().indexOf("note")
    assert low["note"] == say("finding.hot-sample", multiple=0.5)
    layer.startEditing()
    layer.changeAttributeValue(low.id(), index, low["note"] + " Owner rang.")
    assert layer.commitChanges()
    settle()
    try_out(dock, 500)
    keep(dock)
    assert next(layer.getFeatures())["note"] == "Owner rang."

    with closing(sqlite3.connect(tmp_path / "r.gpkg")) as database:
        database.execute("ALTER TABLE r_details ADD checked TEXT")
    before = long_table(tmp_path / "r.gpkg", "r")
    try_out(dock, 300)
    refusal = said(messages_after(dock, dock.trial.keep_button), "keep.own-findings-columns")
    assert refusal == {"table": "r_details", "columns": (Column("checked"),)}
    assert (record_of(layer).thresholds, long_table(tmp_path / "r.gpkg", "r")) == ((500,), before)


@pytest.mark.parametrize(
    "source", [{"limits": {"Lead": 230, "PCB": 1}}, {"threshold_field": "limit"}]
)
def test_own_thresholds_are_only_previewed_but_a_confidence_is_kept(assess, source):
    expected = columns_of(assess(confidence=0.55, **source))["decision"]
    layer, dock = inspecting(assess("r.gpkg", **source))
    before, trial = columns_of(layer)["decision"], dock.trial
    assert trial.threshold.isEnabled() == ("threshold_field" in source)
    dock.shown.setCurrentIndex(int(dock.shown.isVisible()))
    try_out(dock, 5000, 55)
    assert list(columns_of(dock.preview.layer)["decision"][:3]) == ["below"] * 3
    assert (pick(dock, "high"), dock.answered.threshold) == (("below", "below"), 5000)
    assert said(trial.status.shown, "trial.cannot-keep")["threshold"] == 5000
    assert (trial.keep_button.isEnabled(), trial.keep_button.toolTip()) == (
        False,
        trial.status.text(),
    )
    QTest.mouseClick(trial.reset_button, LEFT)
    assert (told(dock), trial.status.shown) == (("above", "above"), [])
    try_out(dock, confidence=55)
    keep(dock)
    assert list(columns_of(layer)["decision"]) == list(expected) != list(before)
    assert record_of(layer).settings["confidence"] == 0.55


@pytest.mark.parametrize(("release", "name"), [(1, None), (2, "result"), (2, "site")])
def test_an_earlier_result_is_previewed_and_kept_by_todays_rules(release, name, tmp_path):
    path = shutil.copy(FIXTURES / f"result-format-{release}.gpkg", tmp_path / "r.gpkg")
    layer, dock = inspecting(f"{path}|layername={name}" if name else str(path))
    assert "basis" not in layer.fields().names()
    try_out(dock, confidence=80)
    assert said(dock.trial.status.shown, "trial.todays-rules")["column"] == Column("basis")
    previewed = columns_of(dock.preview.layer)
    assert "trial.kept-by-todays-rules" in codes_in(keep(dock))
    for column in ("decision", "basis"):
        assert_equal(columns_of(layer)[column], previewed[column])
    if name == "site":
        assert {row[-1] for row in long_table(path, name)} == {"probability"}
    try_out(dock, confidence=90)
    assert codes_in(dock.trial.status.shown) == ["trial.preview"]


def test_the_warning_of_stricter_rules_goes_with_every_answer(assess, tmp_path):
    """Release 2 decided as `extrapolate` does, and stored no basis."""
    result = assess("r.gpkg", threshold=1e6, extrapolate=True)
    with closing(sqlite3.connect(tmp_path / "r.gpkg")) as database, database:
        database.execute(
            "UPDATE gpkgext_parcelkrig_records"
            " SET record = json_remove(record, '$.columns.basis', '$.settings.extrapolate')"
        )
    _, dock = inspecting(result)
    assert pick(dock, "far") == ("below", "extrapolated")
    assert said(dock.panel.shown, "reopen.stricter-rules")["cleared"] == 2
    try_out(dock, confidence=90)
    assert told(dock) == ("not-sampled", "beyond-reach")
