"""Runs the example survey through the plugin, for lead and as a whole site: `make demo`."""

from __future__ import annotations

import shutil
from pathlib import Path

import processing
from qgis.core import QgsProject

from tools import ROOT
from tools.driver import choose, press, settle

SITE = {"REPORT": "site-report.pdf", "MAP": "site-map.pdf", "WORKBOOK": "site-tables.xlsx"}


def whole_site(folder: Path) -> None:
    """Four metals in two layers, against standards by land use."""
    example = ROOT / "resources" / "example"
    inputs = {
        "SAMPLES": "laboratory.csv",
        "TARGETS": "parcels.geojson",
        "STANDARDS": "standards-synthetic.csv",
    }
    given = {name: str(example / file) for name, file in inputs.items()}
    given.update(LAND_USE="use", DEPTH="0-0.3; 0.3-0.6", OUTPUT=str(folder / "site.gpkg"))
    given.update(COMPOSITE_OF="parcel", INCREMENTS="cores")
    given.update(TREND="log(distance(`Smelter (synthetic)`))")
    given.update(COMPOSITE_OF="parcel", INCREMENTS="cores")
    assessed = processing.runAndLoadResults("parcelkrig:assess", given)
    print(assessed["SUMMARY"])
    details = {
        "TITLE": "Metals around a smelter (synthetic example)",
        "PROJECT": "ParcelKrig's demonstration",
        "DENSITY": 1.7,
        "PRICE": 120,
        "CURRENCY": "EUR",
    }
    files = {name: str(folder / file) for name, file in SITE.items()}
    processing.run("parcelkrig:export", {"RESULT": assessed["OUTPUT"], **details, **files})


def main(arguments: list[str]) -> int:
    folder = Path(arguments[0]).resolve()
    files = {"map": "map.pdf", "atlas": "atlas.pdf", "report": "report.html"}
    products = ["parcels.gpkg", "lead.tif", *files.values(), "demo.qgz"]
    products += ["site.gpkg", *SITE.values()]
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
    whole_site(folder)
    QgsProject.instance().write(str(folder / "demo.qgz"))
    QgsProject.instance().clear()  # which closes the GeoPackage
    settle()
    missing = [name for name in products if not (folder / name).exists()]
    print(
        f"Not written: {', '.join(missing)}" if missing else f"Open {folder / 'demo.qgz'} in QGIS."
    )
    return len(missing)
