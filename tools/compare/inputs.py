"""The files that the cases name: small cuts of the example, and squares over the real surveys."""

from __future__ import annotations

import json
import os
import shutil
from collections.abc import Iterable
from pathlib import Path

import geopandas
import numpy as np
import pandas
from shapely.geometry import box

from .. import ROOT

EXAMPLE = ROOT / "resources" / "example"
REFERENCE = Path(os.environ.get("PARCELKRIG_REFERENCE", ROOT.parent / "shared" / "reference"))
TABLES = {
    "tiers.csv": "substance,threshold,unit,tier\n"
    "Lead,300,mg/kg,trigger\nLead,800,mg/kg,clean-up\nZinc,700,mg/kg,trigger\n",
    "gardens-only.csv": "substance,threshold,unit,land_use\nLead,400,mg/kg,garden\n",
    "by-depth.csv": "substance,threshold,unit,top,bottom\n"
    "Lead,400,mg/kg,0,0.3\nLead,600,mg/kg,0.3,0.6\n",
    "traces.csv": "substance,threshold,unit\nLead,400,mg/kg\nMercury,10,mg/kg\nPCB,1,mg/kg\n",
    "sum.csv": "substance,threshold,unit\nMetals,1500,mg/kg\n",
    "sediment.csv": "substance,threshold,unit\nArsenic,57,mg/kg\nMercury,0.41,mg/kg\n",
    "empty.csv": "x,y,lead\n",
    "broken.json": '{"format": 1, "transform": "log"}',
}


def write_inputs(folder: Path) -> None:
    shutil.copytree(EXAMPLE, folder)
    for number in (1, 2, 3):
        model = ROOT / "tests" / "fixtures" / f"model-format-{number}.json"
        shutil.copy(model, folder / f"model-{number}.json")
    for name, text in TABLES.items():
        (folder / name).write_text(text, "utf-8")
    _write_parcels(folder)
    _write_samples(folder)
    if REFERENCE.is_dir():
        _write_real(folder)


def _write_parcels(folder: Path) -> None:
    """Every eighth parcel, and those that composites name."""
    named = set(pandas.read_csv(EXAMPLE / "laboratory.csv")["parcel"].dropna())
    parcels = geopandas.read_file(EXAMPLE / "parcels.geojson")
    few = parcels[(parcels.index % 8 == 0) | parcels["parcel"].isin(named)].reset_index(drop=True)
    few["limit"] = few["use"].map({"garden": 400, "field": 1000})
    few["code"] = few["use"].map({"garden": 110, "field": 200, "road": 300})
    few["misspelt"] = few["use"].mask(few.index % 5 == 0, "gardn").mask(few.index % 7 == 0, None)
    few.to_file(folder / "few.geojson")
    few.set_geometry(few.representative_point()).to_file(folder / "points.geojson")
    few.to_crs(4326).to_file(folder / "degrees.geojson")
    few[["use", "geometry"]].dissolve("use").to_file(folder / "regions.geojson")


def _write_samples(folder: Path) -> None:
    points = geopandas.read_file(EXAMPLE / "samples.geojson")
    x, y, lead = points.geometry.x, points.geometry.y, points["lead (mg/kg)"]
    plain = pandas.DataFrame({"sample": points["sample"], "x": x, "y": y, "lead": lead})
    untidy = plain.astype({"lead": object})
    untidy.loc[3:6, "lead"] = ["n.a.", "", "1,5", ">2000"]
    untidy.loc[9, "x"] = np.nan

    laboratory = pandas.read_csv(EXAMPLE / "laboratory.csv", dtype=str)
    cores = laboratory[laboratory["parcel"].isna()].drop(columns=["parcel", "cores"])
    on_top = cores["top (m)"] == "0"
    top_lead = cores[on_top & (cores["substance"] == "Lead")]
    corner = top_lead.sort_values("x")[:5].assign(substance="PCB", result="<0.01")
    traces = top_lead.assign(substance="Mercury", result="<0.05")
    traces.loc[traces.index[:3], "result"] = ["0.06", "0.08", "0.07"]

    tables = {
        "corner": plain[(x > x.median()) & (y < y.median())],
        "dozen": plain[:12],
        "non-detects": plain.assign(lead=lead.astype(str).mask(lead < 90, "<90")),
        "untidy": pandas.concat([untidy, untidy[:2]]),
        "cores": cores,
        "thin-layer": pandas.concat([cores[on_top], cores[~on_top][:40]]),
        "rare": pandas.concat([top_lead, corner, traces]),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)


def _write_real(folder: Path) -> None:
    for part in ("meuse", "field-data"):
        (folder / part).symlink_to((REFERENCE / part).resolve())
    blocks = json.loads((REFERENCE / "meuse" / "blocks.geojson").read_text("utf-8"))
    blocks["features"] = blocks["features"][::4]
    (folder / "blocks.geojson").write_text(json.dumps(blocks), "utf-8")

    def squares(name: str, corners: Iterable[tuple[float, float]], side: float, crs: str) -> None:
        shapes = [box(x, y, x + side, y + side) for x, y in corners]
        geopandas.GeoDataFrame(geometry=shapes, crs=crs).to_file(folder / f"{name}.geojson")

    grid = [(column, row) for column in range(6) for row in range(6)]
    squares("paris", [(451_300 + 250 * x, 5_410_800 + 250 * y) for x, y in grid], 250, "EPSG:32631")
    squares("road", [(x, 0) for x in range(0, 3600, 120)], 40, "EPSG:2263")  # any grid in feet
    squares("works", [(264_480 + 50 * x, 665_950 + 50 * y) for x, y in grid], 50, "EPSG:27700")
    spots = pandas.read_csv(REFERENCE / "field-data" / "duwamish_locations.csv")[["x", "y"]]
    squares("river", np.unique(spots // 120, axis=0)[::6] * 120, 120, "EPSG:32148")

    cadastre = geopandas.read_file(REFERENCE / "field-data" / "hobart_cadastre.geojson")
    spots = cadastre.representative_point()[::4]  # it has no survey, so this one is made up
    noise = np.random.default_rng(0).lognormal(0, 0.35, len(spots))
    lead = (60 + 900 * np.exp(-spots.distance(spots.iloc[30]) / 150)) * noise
    made_up = pandas.DataFrame({"x": spots.x, "y": spots.y, "lead": lead})
    made_up.round(1).to_csv(folder / "hobart.csv", index=False)
