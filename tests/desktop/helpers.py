import os
import re
import subprocess
import sys

import numpy as np
import processing
import pytest
from parcelkrig.core.jobs.labels import say
from qgis.core import QgsFeatureRequest, QgsProcessingException, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QVariant
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QPushButton, QToolButton
from qgis.utils import iface

from tests.helpers import COMMAND, EXAMPLE, FIXTURES, codes_in, said
from tools import ROOT
from tools.driver import LEFT, choose, layer_named, messages_after, settle

MODEL = FIXTURES / "model-format-1.json"
QUICK_FIT = {"transform": "log", "kind": "exponential", "anisotropy": "none"}


def run(job, load=False, **options):
    given = {
        name.upper(): str(each) if isinstance(each, os.PathLike) else each
        for name, each in options.items()
    }
    given = given if job == "export" else {"OUTPUT": "TEMPORARY_OUTPUT", **given}
    return (processing.runAndLoadResults if load else processing.run)(f"parcelkrig:{job}", given)


def refusing(code, /, **arguments):
    """Expects an algorithm to end with that message. Processing hands on only its words."""
    return pytest.raises(QgsProcessingException, match=re.escape(say(code, **arguments)))


def columns_of(layer):
    rows = [
        [
            np.nan if cell is None or isinstance(cell, QVariant) else cell
            for cell in each.attributes()
        ]
        for each in layer.getFeatures()
    ]
    columns = [
        np.array(each, object if any(isinstance(cell, str) for cell in each) else float)
        for each in zip(*rows)
    ]
    return dict(zip(layer.fields().names(), columns))


def add(path, name=None):
    return QgsProject.instance().addMapLayer(QgsVectorLayer(str(path), name or path.stem, "ogr"))


def example(name):
    """A copy in memory, which a test may edit."""
    copy = QgsVectorLayer(str(EXAMPLE / f"{name}.geojson"), name, "ogr").materialize(
        QgsFeatureRequest()
    )
    return QgsProject.instance().addMapLayer(copy)


def assess_example(**states):
    """Through the dialog, and with the map zoomed to the result."""
    dialog = choose("example")
    dialog.form.set_states({name: str(each) for name, each in states.items()})
    assert "assess.done" in codes_in(messages_after(dialog))
    dialog.close()
    layer = layer_named("Assessed")
    iface.mapCanvas().setExtent(layer.extent())
    settle()
    return layer


def command(*arguments):
    """The command line, in a process of its own with geopandas."""
    subprocess.run(["/usr/bin/python3", "-c", COMMAND, *map(str, arguments)], cwd=ROOT, check=True)


def another_desktop(root, *arguments):
    paths = os.pathsep.join(each for each in sys.path if "site-packages" in each)
    launch = ["/usr/bin/python3", "tools/desktop.py", *arguments]
    subprocess.run(
        launch, cwd=root, check=True, timeout=400, env={**os.environ, "PYTHONPATH": paths}
    )


def pdf_text(path):
    return subprocess.run(
        ["pdftotext", "-layout", path, "-"], capture_output=True, text=True, check=True
    ).stdout


def assess_known(samples, targets, **options):
    """Lead by the fixture's model, through Processing."""
    given = {"value": "lead (mg/kg)", "model": MODEL, **options}
    return run("assess", samples=samples, targets=targets, **given)["OUTPUT"]


def sample_table(path, rows=None, below=0):
    """The example's samples as a CSV file, with non-detects `below` a limit."""
    lines = ["x,y,pb"]
    layer = QgsVectorLayer(str(EXAMPLE / "samples.geojson"))
    for each in layer.getFeatures():
        point, lead = each.geometry().asPoint(), each[1]
        lines.append(f"{point.x()},{point.y()},{lead if lead >= below else f'<{below}'}")
    path.write_text("\n".join(lines[: rows and rows + 1]) + "\n")
    return path


def unclear(label, text, several=False):
    """What a dialog says of a text that is not clearly a number."""
    return say("option.unclear-number", option=label, text=text, half=0.5, several=several)


def button(parent, text):
    (found, *_) = (b for b in parent.findChildren((QPushButton, QToolButton)) if b.text() == text)
    assert found.isVisible()
    return found


def click(parent, text):
    QTest.mouseClick(button(parent, text), LEFT)
    settle()


def cells_of(table):
    columns = range(table.columnCount())
    return [[table.item(row, each).text() for each in columns] for row in range(table.rowCount())]


def parcels_assessed(dialog):
    """Runs it, and returns their number."""
    return count_in(said(messages_after(dialog), "assess.done"))


def count_in(arguments):
    """Of the parcels that a message is about."""
    return arguments["targets"].arguments["count"]


def say_of_column(dialog, name, choice):
    """Clicks that column in step 1, and the choice in its menu."""
    table = dialog.preview.columns
    dialog.preview.tabs.setCurrentWidget(table)
    item = table.item([row[0] for row in cells_of(table)].index(name), 1)
    table.scrollToItem(item)
    QTest.mouseClick(table.viewport(), LEFT, pos=table.visualItemRect(item).center())
    (action,) = (each for each in table.menu.actions() if each.text() == choice)
    QTest.mouseClick(table.menu, LEFT, pos=table.menu.actionGeometry(action).center())
    settle()
