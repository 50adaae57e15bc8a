"""Processing goes by what a job declares, and says what the runner says."""

import processing
import pytest
from numpy.testing import assert_allclose
from parcelkrig.core.jobs.catalogue import JOBS
from parcelkrig.core.jobs.labels import Labels, say
from parcelkrig.core.running.run import Run
from parcelkrig.ui.layers.result import is_result
from qgis.core import (
    QgsApplication,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)

from tests.desktop.helpers import MODEL, columns_of, example, run
from tests.helpers import EXAMPLE, toy_among_the_jobs

KNOWN = {"samples": EXAMPLE / "samples.geojson", "value": "lead (mg/kg)", "model": MODEL}


@pytest.fixture
def parcels():
    layer = example("parcels")
    layer.setSubsetString("parcel < 'P-010'")
    return layer


@pytest.fixture
def toy(monkeypatch):
    provider = QgsApplication.processingRegistry().providerById("parcelkrig")
    with toy_among_the_jobs(monkeypatch):
        provider.refreshAlgorithms()
        yield
    provider.refreshAlgorithms()


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.lines = []

    def pushInfo(self, text):
        self.lines.append(("info", text))

    def pushWarning(self, text):
        self.lines.append(("warning", text))

    def pushDebugInfo(self, text):
        self.lines.append(("debug", text))


def test_a_declared_job_is_an_algorithm(toy, parcels, tmp_path):
    stored = run("assess", **KNOWN, targets=parcels, threshold=400, output=tmp_path / "r.gpkg")
    means = columns_of(QgsVectorLayer(stored["OUTPUT"]))["est"]
    trees = EXAMPLE / "smelter.geojson"
    fresh = run("toy", **KNOWN, targets=parcels, trees=trees, factor=3, negate=True)
    assert_allclose(columns_of(fresh["OUTPUT"])["pred"], -3 * means)
    assert say("toy.trees", count=1) in fresh["SUMMARY"]
    assert "“Factor”" in fresh["SUMMARY"]

    later = run("toy", result=stored["OUTPUT"], output=tmp_path / "toy.gpkg")
    assert_allclose(columns_of(QgsVectorLayer(later["OUTPUT"]))["pred"], 2 * means, 1e-6)
    assert QgsVectorLayer(f"{tmp_path / 'toy.gpkg'}|layername=toy_total").featureCount() == 1
    with pytest.raises(QgsProcessingException, match="“Threshold”"):
        run("toy", result=stored["OUTPUT"], threshold=200)


def test_the_log_has_the_result_and_its_warnings_and_the_rest_for_debugging(monkeypatch, tmp_path):
    asked, original = [], Run.messages
    monkeypatch.setattr(Run, "messages", lambda run: asked.append(original(run)) or asked[-1])
    given = {name.upper(): str(each) for name, each in KNOWN.items()}
    given.update(TARGETS=str(EXAMPLE / "parcels.geojson"), THRESHOLD="400")
    given.update(OUTPUT=str(tmp_path / "r.gpkg"), CONFIDENCE=0.5)  # which clears high samples
    summary = processing.run("parcelkrig:assess", given, feedback=(log := Log()))["SUMMARY"]
    (messages,), line = asked, Labels(JOBS["assess"]).line
    assert messages.warnings and messages.rest
    expected = [
        *(("info", line(each)) for each in messages.outcome),
        *(("warning", line(each)) for each in messages.warnings),
        *(("info", line(each)) for each in messages.written),
        ("info", say("processing.more", count=len(messages.rest))),
        *(("debug", line(each)) for each in messages.rest),
    ]
    assert log.lines[: len(expected)] == expected
    assert summary.splitlines() == list(map(line, messages.everything))


def test_further_outputs_are_written_and_the_raster_is_shown(parcels, tmp_path):
    files = {"details": tmp_path / "d.csv", "raster": tmp_path / "r.tif"}
    done = run("assess", True, **KNOWN, targets=parcels, threshold=400, cell_size=20, **files)
    assert [done[name.upper()] for name in files] == list(map(str, files.values()))
    assert len(files["details"].read_text().splitlines()) == 1 + parcels.featureCount()
    layers = QgsProject.instance().mapLayers().values()
    (raster,) = (each for each in layers if isinstance(each, QgsRasterLayer))
    assert raster.rasterUnitsPerPixelX() == 20
    assert sum(map(is_result, layers)) == 1
