"""Loading and unloading. These replace the plugin's modules, so they get their own desktop."""

import gc
import sys

import pytest
import qgis.utils
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QApplication, QMessageBox, QToolBar
from qgis.utils import iface

from tests.desktop.conftest import empty_project  # noqa: F401
from tools.driver import LEFT, choose, click_map, layer_named, press, settle, wait_until


def load():
    assert qgis.utils.loadPlugin("parcelkrig")
    assert qgis.utils.startPlugin("parcelkrig")


def unload():
    assert qgis.utils.unloadPlugin("parcelkrig")
    settle()
    gc.collect()
    settle()


def traces():
    window = iface.mainWindow()
    ours = [
        each
        for each in [*QApplication.allWidgets(), *window.findChildren(QObject)]
        if type(each).__module__.startswith("parcelkrig")
    ]
    return {
        "objects": ours,
        "menus": [each.text() for each in window.menuBar().actions()],
        "actions": [
            each
            for each in window.findChildren(QAction)
            if each.objectName().startswith("parcelkrig")
        ],
        "toolbars": [
            each.objectName()
            for each in window.findChildren(QToolBar)
            if "ParcelKrig" in each.objectName()
        ],
        "marks": len(iface.mapCanvas().scene().items()),
        "provider": QgsApplication.processingRegistry().providerById("parcelkrig"),
    }


def test_unloading_leaves_nothing_behind_and_reloading_works():
    unload()
    before = traces()
    for _ in range(2):
        load()
        press(choose("example"))
        for name in ("summarise", "design", "export"):
            choose(name).close()
        press(choose("workbench"))
        dock = choose("inspect")
        click_map(layer_named("Assessed").extent().center())
        assert dock.answered
        del dock
        unload()
        assert traces() == before
        assert not [name for name in sys.modules if name.startswith("parcelkrig")]
        QgsProject.instance().clear()
    load()


def test_unloading_during_a_run(tmp_path):
    dialog = choose("example")
    dialog.form.set_states(
        {"raster": "yes", "cell_size": "0.2", "raster_output": str(tmp_path / "cells.tif")}
    )
    QTest.mouseClick(dialog.run_button, LEFT)
    wait_until(lambda: any(tmp_path.glob(".parcelkrig-*/*.tif")))
    del dialog
    unload()
    assert (QgsApplication.taskManager().countActiveTasks(), list(tmp_path.iterdir())) == (0, [])
    load()


def test_without_scipy_the_plugin_loads_and_says_how_to_get_it(monkeypatch):
    unload()
    said = []
    with monkeypatch.context() as without:
        without.setitem(sys.modules, "scipy", None)
        without.setattr(QMessageBox, "warning", lambda parent, title, text: said.append(text))
        load()
        iface.mainWindow().findChild(QAction, "parcelkrig_assess").trigger()
        message = sys.modules["parcelkrig.core.base.messages"].Message
        assert str(message("requirements.linux", packages="python3-scipy")) in said[0]
        advice = sys.modules["parcelkrig.ui.requirements"].advice
        assert str(message("requirements.windows", packages="python3-scipy")) in advice(
            ["scipy"], "win32"
        )
        assert str(message("requirements.macos", packages="scipy")) in advice(["scipy"], "darwin")
        unload()
    load()


@pytest.mark.parametrize(("version", "missing"), [("0+unknown", []), ("1.7.1", ["shapely"])])
def test_a_package_that_does_not_know_its_version_will_do(version, missing, monkeypatch):
    monkeypatch.setattr("shapely.__version__", version)
    assert sys.modules["parcelkrig.ui.requirements"].missing() == missing
