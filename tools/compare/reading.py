"""Reads what a case left in its folder: each thing as a table, as named values or as lines."""

from __future__ import annotations

import html
import json
import re
import subprocess
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import geopandas
import openpyxl
import pandas
import rasterio
import shapely

# What differs from one run to the next: folders, and the day.
INCIDENTAL = re.compile(r"(?<![\w)])/\S*/|\b20[2-9]\d-\d\d-\d\d(?:[T ]\d\d:[\d:+Z]+)?")


def contents(folder: Path) -> dict[str, Any]:
    return {name: each for path in sorted(folder.iterdir()) for name, each in _read(path)}


def _read(path: Path) -> Iterator[tuple[str, Any]]:
    if path.suffix in (".gpkg", ".shp", ".geojson"):
        for name in geopandas.list_layers(path)["name"]:
            if name != "layer_styles":
                yield f"{path.name}:{name}", _table(geopandas.read_file(path, layer=name))
    elif path.suffix == ".csv":
        yield path.name, pandas.read_csv(path)
    elif path.suffix == ".tif":
        with rasterio.open(path) as file:
            bands = dict(zip(file.descriptions, file.read().reshape(file.count, -1)))
            yield path.name, pandas.DataFrame(bands)
            yield f"{path.name}:grid", {"place": file.transform[:6], "crs": str(file.crs)}
    elif path.suffix == ".json":
        yield path.name, dict(_flattened(json.loads(path.read_text("utf-8"))))
    elif path.suffix in TEXTS:
        text = re.sub(r"[^\S\n]+", " ", TEXTS[path.suffix](path))
        lines = (INCIDENTAL.sub("", each).strip() for each in text.splitlines())
        yield path.name, [each for each in dict.fromkeys(lines) if each]


def _table(frame: pandas.DataFrame) -> pandas.DataFrame:
    if "geometry" not in frame:
        return frame
    shapes = shapely.to_wkt(frame.geometry.to_numpy(), rounding_precision=6)
    return pandas.DataFrame(frame).assign(geometry=shapes, crs=str(frame.crs))


def _flattened(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _flattened(each, f"{path}.{key}")
    else:
        yield path[1:], value


def _page_text(path: Path) -> str:
    text = re.sub(r"(?s)<(style|svg).*?</\1>", "", path.read_text("utf-8")).replace("\n", " ")
    text = re.sub(r"</(p|h\d|li|tr|title|caption|figcaption|d[td])>", "\n", text)
    return html.unescape(re.sub(r"<[^>]*>", "", re.sub(r"</t[dh]>", " | ", text)))


def _workbook_text(path: Path) -> str:
    def cell(value: Any) -> str:
        return f"{value:.6g}" if isinstance(value, float) else str(value)

    warnings.filterwarnings("ignore", "Workbook contains no default style")
    return "\n".join(
        f"{sheet.title}: " + " | ".join(cell(each) for each in row if each is not None)
        for sheet in openpyxl.load_workbook(path)
        for row in sheet.values
    )


TEXTS = {
    ".txt": lambda path: path.read_text("utf-8"),
    ".html": _page_text,
    ".xlsx": _workbook_text,
    ".pdf": lambda path: subprocess.check_output(["pdftotext", path, "-"], encoding="utf-8"),
}
