"""The style that the plugin stores with a result, and that QGIS applies whenever it opens the file.

Its legend names the threshold, so it would mislabel any other result that took the file's place.
"""

from __future__ import annotations

import sqlite3
from contextlib import closing
from pathlib import Path

from ..errors import InputError

NAME = "ParcelKrig"  # of the style in a GeoPackage
MARK = "parcelkrig/styled"  # a custom property that tells our .qml from a user's own
# QGIS looks for NAME.qml whatever the suffix. A raster yields it, since no record is in its style.
_VECTORS, _RASTERS = (".shp", ".geojson"), (".tif", ".tiff")


def file_for(path: Path) -> Path | None:
    """None if the format keeps no style beside it, or another layer has the better claim."""
    suffix = path.suffix.lower()
    is_own = suffix in _VECTORS or (suffix in _RASTERS and not _namesakes(path))
    return path.with_suffix(".qml") if is_own else None


def require_own_file(path: Path) -> None:
    if path.suffix.lower() in _VECTORS and _is_ours(path.with_suffix(".qml")):
        for other in _namesakes(path):
            raise InputError(
                f"QGIS would draw {path.name} with the legend of {other.name}, because they share "
                f"{path.stem}.qml. Choose another name."
            )


def drop_file(path: Path) -> None:
    if (style := file_for(path)) and _is_ours(style):
        style.unlink()


def drop_from_package(path: Path, layer: str) -> None:
    with closing(sqlite3.connect(path)) as database, database:
        if database.execute("SELECT 1 FROM sqlite_master WHERE name = 'layer_styles'").fetchone():
            database.execute(
                "DELETE FROM layer_styles WHERE styleName = ? AND f_table_name = ? COLLATE NOCASE",
                (NAME, layer),
            )


def _namesakes(path: Path) -> list[Path]:
    others = (path.with_suffix(each) for each in _VECTORS if each != path.suffix.lower())
    return [each for each in others if each.exists()]


def _is_ours(style: Path) -> bool:
    return style.is_file() and MARK.encode() in style.read_bytes()
