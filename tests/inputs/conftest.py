"""These tests run twice: on files through the Python functions, and on layers inside QGIS."""

import json
import os
import random
import sys
import warnings
from contextlib import contextmanager
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import parcelkrig
import pytest
from parcelkrig.core.base.arrays import as_xy
from parcelkrig.core.base.wording import Spelling
from parcelkrig.core.survey.spreadsheet import SUFFIXES
from shapely.geometry import Polygon, mapping

from tests.helpers import survey
from tests.inputs.readings import faults_of_renaming, needs_its_header, readings
from tools import synthetic

IN_QGIS = "qgis.core" in sys.modules
ORIGIN = 499_750 + 5_500_000j
MODEL = {
    "format": 1,
    "transform": "log",
    "covariance": {
        "structures": [{"kind": "exponential", "sill": 0.5, "range": 120}],
        "nugget": 0.1,
    },
}


class Site:
    """A clean survey in UTM zone 31N, which a test spoils in one way."""

    def __init__(self, folder):
        positions, logs = survey(30)
        self.folder, self.model = folder, json.loads(json.dumps(MODEL))
        self.xy = as_xy(positions + ORIGIN).round(2)
        self.values = (4 * np.exp(logs)).round(1).tolist()
        self.shapes = [mapping(Polygon(as_xy(each))) for each in synthetic.squares(3, 160, ORIGIN)]
        if IN_QGIS:
            from parcelkrig.ui.layers.projection import QgisProjector
            from qgis.core import QgsCoordinateTransformContext

            self.projector = QgisProjector(QgsCoordinateTransformContext())
            self.reads_with_fiona = False
        else:
            import geopandas
            from parcelkrig.core.storage.files.projection import Pyproj

            self.projector = Pyproj()
            self.reads_with_fiona = not hasattr(geopandas, "list_layers")

    def moved(self, xy, epsg):
        return self.projector.transform(np.array(xy, float), "EPSG:32631", f"EPSG:{epsg}")

    def layer(self, stem, shapes, epsg=32631, **fields):
        features = [
            {
                "type": "Feature",
                "geometry": shape,
                "properties": {key: cells[row] for key, cells in fields.items()},
            }
            for row, shape in enumerate(shapes)
        ]
        crs = {"crs": {"type": "name", "properties": {"name": f"EPSG:{epsg}"}}} if epsg else {}
        return self.file(
            f"{stem}.geojson",
            json.dumps({"type": "FeatureCollection", **crs, "features": features}),
        )

    def samples(self, values=None, xy=None, epsg=32631, **fields):
        points = [
            {"type": "Point", "coordinates": each}
            for each in (self.xy if xy is None else xy).tolist()
        ]
        return self.layer(
            "samples", points, epsg, lead=self.values if values is None else values, **fields
        )

    def parcels(self, shapes=None, epsg=32631, **fields):
        shapes = shapes or self.shapes
        return self.layer(
            "parcels", shapes, epsg, name=[f"P{each}" for each in range(len(shapes))], **fields
        )

    def rows(self, header=("x", "y", "lead"), xy=None):
        return [
            list(header),
            *(
                [*spot, value]
                for spot, value in zip((self.xy if xy is None else xy).tolist(), self.values)
            ),
        ]

    def table(self, rows, delimiter=",", encoding="utf-8"):
        return self.file(
            "table.csv", "".join(delimiter.join(map(str, row)) + "\r\n" for row in rows), encoding
        )

    def file(self, name, text, encoding="utf-8"):
        path = self.folder / f"{len(list(self.folder.iterdir()))}" / name
        path.parent.mkdir()
        path.write_bytes(text.encode(encoding))
        return path

    def assess(self, samples=None, parcels=None, fit=False, **options):
        """The result's columns as attributes, with its `summary`, `messages` and `epsg`."""
        options = {"value": "lead", "threshold": 600, **options}
        if not fit:
            options.setdefault("model", self.file("model.json", json.dumps(self.model)))
        run = _in_qgis if IN_QGIS else _on_files
        with _wordings() as worded:
            try:
                found = run(samples or self.samples(), parcels or self.parcels(), options)
            except QgisRefusal as error:
                shown = [each for each, words in worded if words in str(error)]
                raise parcelkrig.InputError(shown[-1] if shown else str(error)) from None
        found.messages = list(
            {text: each for each, text in worded if text in found.summary}.values()
        )
        return found


class QgisRefusal(Exception):
    """Has only the text that Processing shows."""


@contextmanager
def _wordings():
    """Each message that is worded meanwhile, with its words: front ends return only text."""
    worded, original = [], Spelling.words

    def words(spelling, message):
        worded.append((message, text := original(spelling, message)))
        return text

    with patch.object(Spelling, "words", words):
        yield worded


def _on_files(samples, parcels, options):
    with warnings.catch_warnings(), readings() as read:
        warnings.simplefilter("ignore", parcelkrig.ResultWarning)
        frame = parcelkrig.assess(samples, parcels, **options)
    # Whatever table a test can read must not hang on a header: one is renamed, by lot.
    columns = read[0].columns()
    test = os.environ["PYTEST_CURRENT_TEST"]
    columns = [each for each in columns if not needs_its_header(test, each[1])]
    lots = random.Random(test)
    drawn = lots.sample(columns, min(len(columns), int(os.environ.get("RENAMED_COLUMNS", 1))))
    assert list(faults_of_renaming(read[0], drawn)) == []
    columns = {name: frame[name].to_numpy() for name in frame if name != "geometry"}
    return SimpleNamespace(
        **columns, summary="\n".join(frame.attrs["summary"]), epsg=frame.crs and frame.crs.to_epsg()
    )


def _in_qgis(samples, parcels, options):
    from qgis.core import QgsProcessingException, QgsVectorLayer

    from tests.desktop.helpers import columns_of, run

    def given(path):
        return str(path) if path.suffix in SUFFIXES else QgsVectorLayer(str(path), path.name, "ogr")

    try:
        results = run("assess", samples=given(samples), targets=given(parcels), **options)
    except QgsProcessingException as error:
        raise QgisRefusal(str(error)) from None
    layer = results["OUTPUT"]
    return SimpleNamespace(
        **columns_of(layer), summary=results["SUMMARY"], epsg=layer.crs().postgisSrid() or None
    )


@pytest.fixture
def site(tmp_path):
    folder = tmp_path / "bodenproben größe 土"
    folder.mkdir()
    return Site(folder)
