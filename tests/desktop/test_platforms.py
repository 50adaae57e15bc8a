"""Builds that cannot be had here, as near as this QGIS comes when it is given their names."""

import configparser
import sys
from types import SimpleNamespace

import pytest
from parcelkrig.ui import requirements
from parcelkrig.ui.dialogs.widgets.highlight import Highlight
from qgis.core import Qgis, QgsApplication, QgsGeometry, QgsLayoutItemLegend
from qgis.gui import QgsRubberBand
from qgis.utils import iface

from tests.desktop.helpers import assess_known, example, run
from tools import ROOT


def test_the_old_macos_installers_are_turned_away_as_the_metadata_says(monkeypatch):
    shipped = {"numpy": "1.20.1", "scipy": "1.5.1", "shapely": "1.7.0", "matplotlib": "3.3.0"}
    for name, version in shipped.items():
        monkeypatch.setattr(f"{name}.__version__", version)
    assert requirements.missing() == list(shipped)
    assert "up to QGIS 3.40" in requirements.advice(list(shipped), "darwin")
    (metadata := configparser.ConfigParser()).read(ROOT / "metadata.txt")
    for text in (metadata["general"]["about"], (ROOT / "README.md").read_text()):
        for name, (major, minor) in requirements.FLOORS.items():
            assert f"{name} {major}.{minor}" in " ".join(text.split())


def test_a_scipy_whose_compiled_parts_do_not_load_counts_as_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.special", None)
    assert requirements.missing() == ["scipy"]


@pytest.mark.smoke
def test_qgis_3_and_4_are_offered_the_same_raster_formats():
    provider = QgsApplication.processingRegistry().providerById("parcelkrig")
    assert provider.supportedOutputRasterLayerExtensions() == ["tif"]
    assert provider.supportedOutputRasterLayerFormatAndExtensions() == [("GTiff", "tif")]


@pytest.mark.smoke
def test_marks_take_the_icon_by_its_new_name(monkeypatch):
    stand_in = QgsRubberBand.IconType.ICON_BOX
    monkeypatch.setattr(Qgis, "RubberBandIconType", SimpleNamespace(Circle=stand_in), False)
    marks = Highlight(iface.mapCanvas())
    marks.add(QgsGeometry.fromWkt("POINT (0 0)"), None)
    icon = marks.bands[0].icon()
    marks.clear()
    assert icon == stand_in


@pytest.mark.smoke
def test_a_legend_is_set_by_its_sync_mode(monkeypatch, tmp_path):
    modes = []

    def set_mode(legend, mode):
        modes.append(mode)
        legend.setAutoUpdateModel(False)

    monkeypatch.setattr(Qgis, "LegendSyncMode", SimpleNamespace(Manual="manual"), False)
    monkeypatch.setattr(QgsLayoutItemLegend, "setSyncMode", set_mode, False)
    result = assess_known(example("samples"), example("parcels"), threshold=400)
    run("export", result=result, map=tmp_path / "map.pdf")
    assert set(modes) == {"manual"}  # once on each sheet
