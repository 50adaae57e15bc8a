"""These tests run inside the QGIS desktop, on the plugin as installed from its zip."""

import sys

import pytest
from qgis.core import QgsProject
from qgis.PyQt.QtWidgets import QMessageBox

from tools.driver import settle


@pytest.fixture(autouse=True)
def empty_project(monkeypatch):
    """Also fails a test in which a Qt slot raised, which would otherwise only be printed."""
    raised = []
    monkeypatch.setattr(sys, "excepthook", lambda kind, error, trace: raised.append(error))
    yield
    QgsProject.instance().clear()
    settle()
    if raised:
        raise raised[0]


@pytest.fixture
def agreeing(monkeypatch):
    asked = []
    monkeypatch.setattr(
        QMessageBox,
        "question",
        lambda *given: asked.append(given[2]) or QMessageBox.StandardButton.Yes,
    )
    return asked
