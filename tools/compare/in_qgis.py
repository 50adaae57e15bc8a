"""Runs cases by Processing or the guided dialog, in any version's tools/desktop.py."""

from __future__ import annotations

import json
import traceback
from pathlib import Path
from typing import Any

import processing
from qgis.core import (
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)

from tools.driver import choose, press, settle

LAYERS = ("samples", "targets", "regions", "standards", "locations")
PRODUCTS = ("REPORT", "WORKBOOK", "ATLAS", "COPY")
OWNERS = "parcel IN ('P-001', 'P-121', 'P-201', 'P-390')"  # a page takes long to draw


def as_typed(value: Any) -> str:
    if isinstance(value, list):
        return "; ".join(map(str, value))
    return str(Path(value).absolute() if Path(str(value)).is_file() else value)


def algorithm(name: str, parameters: dict[str, Any]) -> list[str]:
    feedback = QgsProcessingFeedback()
    try:
        outputs = processing.run(f"parcelkrig:{name}", parameters, feedback=feedback)
    except QgsProcessingException as error:
        return [f"refused: {error}"]
    log = [each for each in feedback.textLog().splitlines() if not each.startswith("Results: {")]
    return [outputs.get("SUMMARY", ""), *log]


def by_processing(case: dict[str, Any], folder: Path) -> list[str]:
    parameters = {name.upper(): as_typed(each) for name, each in case["options"].items()}
    if "LAYER" in parameters:  # a trend calls it by its name in the project
        name, file = parameters.pop("LAYER").split("=")
        kind = QgsRasterLayer if file.endswith(".tif") else QgsVectorLayer
        QgsProject.instance().addMapLayer(kind(as_typed(file), name))
    said = algorithm(case["job"], parameters)
    export = {
        name: str(folder / each) if name in PRODUCTS else each
        for name, each in case["export"].items()
    }
    result = QgsVectorLayer(parameters["OUTPUT"], "result")
    atlas = export.pop("ATLAS", None)
    if export:
        said += algorithm("export", {"RESULT": result, **export})
    if atlas:
        result.setSubsetString(OWNERS)
        labels = {name: each for name, each in export.items() if name not in PRODUCTS}
        said += algorithm("export", {"RESULT": result, "ATLAS": atlas, **labels})
    return said


def by_dialog(case: dict[str, Any], folder: Path) -> list[str]:
    """The form is filled as a project's stored settings fill it."""
    states = {name: as_typed(each) for name, each in case["options"].items()}
    for name in [each for each in LAYERS if each in states]:
        if states[name].endswith(".geojson"):
            layer = QgsVectorLayer(states[name], Path(states[name]).stem)
            states[name] = f"layer:{QgsProject.instance().addMapLayer(layer).id()}"
        else:
            states[name] = f"table:{states[name]}"
    dialog = choose("assess")
    dialog.form.set_states(states)
    settle()
    said = press(dialog)
    dialog.close()
    return [said]


def main(arguments: list[str]) -> None:
    for case in json.loads(Path(arguments[0]).read_text("utf-8")):
        folder = Path(case["folder"])
        run = by_processing if case["front_end"] == "processing" else by_dialog
        try:
            said = run(case, folder)
        except Exception:
            said = [f"CRASH: {traceback.format_exc(-2)!r}"]
        (folder / "messages.txt").write_text("\n".join(said), "utf-8")
        QgsProject.instance().clear()
        settle()
