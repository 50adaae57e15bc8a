"""The benchmarks that need the desktop: a click in the inspector, and 100,000 parcels."""

from __future__ import annotations

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from parcelkrig.core.base.progress import silent
from parcelkrig.core.kriging.model.file import model_text
from parcelkrig.core.results.rows import Results
from parcelkrig.core.storage.address import Address
from parcelkrig.ui.layers.projection import QgisProjector
from parcelkrig.ui.layers.writing import Rows, write_rows
from qgis.core import QgsPointXY, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QCoreApplication, QEventLoop, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.utils import iface

from tools.bench.cases import MODEL, Survey, best_of
from tools.driver import choose, click_map, press, settle, wait_until

CORNER = 4e6 + 3e6j


def load(survey: Survey, folder: Path) -> dict[str, str]:
    """Puts the survey in the project, and returns the dialog's choices for it."""
    project = QgsProject.instance()
    states = {"value": "z", "threshold": "11", "model": str(folder / "model.json")}
    project.clear()
    inputs = replace(
        survey, positions=survey.positions + CORNER, rings=[each + CORNER for each in survey.rings]
    ).inputs()
    for role, table in (("samples", inputs.samples), ("targets", inputs.targets)):
        fields = {name: each.tolist() for name, each in table.fields.items()}
        results = Results(
            replace(table, fields=fields),
            table.geometries,
            "EPSG:3035",
            {"row": np.arange(len(table), dtype=float)},
        )
        path = folder / f"{role}{len(survey.rings)}" / f"{role}.gpkg"
        path.parent.mkdir()  # a draft has a folder to itself
        projector = QgisProjector(project.transformContext())
        write_rows(Rows(results, None), path, Address(path), projector, silent)
        states[role] = "layer:" + project.addMapLayer(QgsVectorLayer(str(path), role, "ogr")).id()
    iface.zoomFull()
    settle()
    return states


def click(folder: Path) -> None:
    states, dialog = load(Survey.of(2000, 20_000, 6000), folder), choose("assess")
    dialog.form.set_states(states)
    press(dialog)
    dock, times = choose("inspect"), []
    for z in CORNER + np.random.default_rng(0).uniform(500, 5500, (60, 2)) @ [1, 1j]:
        start = time.perf_counter()
        click_map(QgsPointXY(z.real, z.imag))
        QCoreApplication.processEvents()
        times.append(1000 * (time.perf_counter() - start))
        if dock.answered is None:
            raise RuntimeError(dock.panel.messages.toPlainText())
    print(
        f"A click with 2,000 samples, repainting included: median {np.median(times):.0f} ms, "
        f"slowest {max(times):.0f} ms"
    )
    dock.close()


def cadastre(folder: Path) -> None:
    survey = Survey.of(2000, 100_000, 13_400)
    states, dialog = load(survey, folder), choose("assess")
    engine = best_of(survey.assessing(), 1)
    iface.mapCanvas().setRenderFlag(False)  # QGIS's own drawing is not what is measured
    for name, output in (("a GeoPackage", str(folder / "result.gpkg")), ("a temporary layer", "")):
        dialog.form.set_states({**states, "output": output})
        beats, pulse, loop = [time.perf_counter()], QTimer(interval=10), QEventLoop()
        pulse.timeout.connect(lambda beats=beats: beats.append(time.perf_counter()))
        dialog.finished_with.connect(loop.quit)
        pulse.start()
        dialog.run_button.click()
        loop.exec()
        beats.append(time.perf_counter())
        pulse.stop()
        print(
            f"100,000 parcels in QGIS to {name}: {beats[-1] - beats[0]:.1f} s, of which the engine "
            f"{engine:.1f} s; longest stall {np.diff(beats).max():.2f} s"
        )


def cancelling(folder: Path) -> None:
    states, dialog, waits = load(Survey.of(3000, 50_000, 9000), folder), choose("assess"), []
    for delay in (
        0.1,
        0.5,
        1,
        2,
        3,
        4,
        5,
        6,
        8,
    ):  # through reading, fitting, solving and predicting
        dialog.form.set_states({**states, "model": "", "output": ""})
        dialog.run_button.click()
        QTest.qWait(int(1500 * delay))
        start = time.perf_counter()
        dialog.panel.cancel()
        wait_until(lambda: dialog.panel.task is None)
        waits.append(time.perf_counter() - start)
    print(f"Cancel with 3,000 samples and 50,000 parcels: at most {max(waits):.2f} s")


def main(arguments: list[str]) -> None:
    folder = Path(arguments[0])
    (folder / "model.json").write_text(model_text(MODEL))
    click(folder)
    cadastre(folder)
    cancelling(folder)
