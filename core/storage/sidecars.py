"""The files beside a result: its record, its style and its CRS.

GDAL and QGIS find NAME.qml and NAME.prj whatever the layer's suffix, so a result takes those names
only where no other layer could be misread by them.
"""

from __future__ import annotations

import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from . import qml
from .staging import patiently

RASTERS = (".tif", ".tiff")
_VECTORS = (".shp", ".geojson", ".json", ".csv", ".gpkg")
_RELEASE_1 = "parcelkrig/styled"  # a property of its styles, which also held the record
# They describe an earlier file, and would be wrong beside the new one.
_OUTDATED = {
    ".shp": (".qpj", ".qix", ".sbn", ".sbx"),
    ".gpkg": (".gpkg-wal", ".gpkg-shm", ".gpkg-journal"),
    **{suffix: (f"{suffix}.aux.xml", f"{suffix}.ovr") for suffix in RASTERS},
}
_NO_CRS = 'LOCAL_CS["Undefined Cartesian SRS",UNIT["metre",1]]'  # not wording


def record_file(path: Path) -> Path:
    return path.with_name(path.name + ".parcelkrig")


def stored_style(path: Path) -> str:
    """What QGIS would draw the file with; empty if nothing."""
    style = path.with_suffix(".qml")
    return style.read_text("utf-8", "replace") if style.is_file() else ""


def has_users_style(path: Path) -> bool:
    style = stored_style(path)
    return bool(style) and qml.MARK not in style and _RELEASE_1 not in style


def style_with_record(path: Path) -> str:
    """The style in which release 1 kept this file's record, if it did."""
    return stored_style(path) if path.suffix.lower() in (".shp", ".geojson") else ""


def rival_for_style(path: Path) -> Path | None:
    """A result of release 1 that cannot give up NAME.qml, since its record is in it."""
    if path.suffix.lower() not in (".shp", ".geojson") or _RELEASE_1 not in stored_style(path):
        return None
    return next((each for each in _namesakes(path) if each.suffix in (".shp", ".geojson")), None)


def add_style(draft: Path, path: Path, style: str) -> list[str]:
    """Beside the draft, if the name is free. Returns the name of an earlier one that must go."""
    earlier = stored_style(path)
    if not _namesakes(path):
        if not has_users_style(path):
            draft.with_suffix(".qml").write_bytes(style.encode())
        return []
    # Ours suits only one of them. A vector layer's does no harm to a raster.
    misleads = qml.MARK in earlier and earlier != style and path.suffix.lower() not in RASTERS
    return [path.stem + ".qml"] if misleads else []


def add_to_draft(draft: Path, path: Path, style: str, record: str) -> list[str]:
    """Returns the names of the files that must go with the earlier result."""
    suffix, has_earlier = path.suffix.lower(), record_file(path).exists()
    record_file(draft).write_bytes(record.encode())
    names = outdated(path) + add_style(draft, path, style)
    if suffix == ".csv":
        is_free = has_earlier or not path.with_suffix(".prj").exists()
        if is_free and not path.with_suffix(".shp").exists():
            names.append(path.stem + ".prj")
        else:
            draft.with_suffix(".prj").unlink(missing_ok=True)
    return names


@contextmanager
def restyling(draft: Path, path: Path, is_outdated: bool) -> Iterator[None]:
    """Around a change to a GeoPackage, so that its style beside it is never another result's."""
    style, new, old = path.with_suffix(".qml"), draft.with_suffix(".qml"), draft.with_name("style")
    if style.exists() and (is_outdated or new.exists()):
        patiently(style.replace, old)
    try:
        yield
        old = new
    finally:
        with suppress(OSError):  # there may be none, and the record gives the same
            old.replace(style)


def outdated(path: Path) -> list[str]:
    return [path.stem + ending for ending in _OUTDATED.get(path.suffix.lower(), ())]


def name_crs(geojson: Path, crs: str | None) -> None:
    """GDAL names only a CRS that has a code, and takes a file that names none for degrees."""
    with geojson.open("rb") as old:
        head = old.read(4096)
        opening, features, rest = head.partition(b'"features"')
        if b'"crs"' in opening or re.search(r"(EPSG\W+4326|CRS84)\W*$", crs or ""):
            return
        member = {"type": "name", "properties": {"name": crs or _NO_CRS}}
        with (named := geojson.with_name("named")).open("wb") as new:
            new.write(opening + f'"crs": {json.dumps(member)},\n'.encode() + features + rest)
            shutil.copyfileobj(old, new)
    named.replace(geojson)


def _namesakes(path: Path) -> list[Path]:
    others = (path.with_suffix(each) for each in _VECTORS if each != path.suffix.lower())
    return [each for each in others if each.exists()]
