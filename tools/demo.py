"""Runs the example survey through the plugin's dialogs: `make demo`."""

from __future__ import annotations

import shutil
from pathlib import Path

from qgis.core import QgsProject

from tools.driver import choose, press, settle


def main(arguments: list[str]) -> int:
    folder = Path(arguments[0]).resolve()
    files = {"map": "map.pdf", "atlas": "atlas.pdf", "report": "report.html"}
    products = ["parcels.gpkg", "lead.tif", *files.values(), "demo.qgz"]
    folder.mkdir(parents=True, exist_ok=True)
    shutil.rmtree(folder / "parcelkrig-files", ignore_errors=True)
    for name in products:
        (folder / name).unlink(missing_ok=True)

    QgsProject.instance().setFileName(str(folder / "demo.qgz"))
    assess = choose("example")
    assess.form.set_states(
        {
            "output": str(folder / "parcels.gpkg"),
            "raster": "yes",
            "raster_output": str(folder / "lead.tif"),
        }
    )
    print(press(assess))
    export = choose("export")
    details = {
        "title": "Lead around a smelter (synthetic example)",
        "label": "parcel",
        "depth": "0.3",
        "price": "120",
        "currency": "EUR",
    }
    export.form.set_states(
        {**details, **{name: str(folder / file) for name, file in files.items()}}
    )
    print(press(export))
    QgsProject.instance().write(str(folder / "demo.qgz"))
    QgsProject.instance().clear()  # which closes the GeoPackage
    settle()
    missing = [name for name in products if not (folder / name).exists()]
    print(
        f"Not written: {', '.join(missing)}" if missing else f"Open {folder / 'demo.qgz'} in QGIS."
    )
    return len(missing)
