"""A trend's layers as a record holds them, and the fingerprints of a run's inputs."""

from __future__ import annotations

import base64
import hashlib
import zlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..tables.numbers import class_names
from ..tables.table import RasterSource, Table

MOST_EMBEDDED = 2_000_000  # bytes of geometry or pixels; a larger layer is only named
LAYER_KEYS = {"name", "crs", "geotransform", "shape", "pixels", "rows", "geometries", "fields"}
LAYER_KEYS |= {"is_text"}  # of format 1


def packed(layer: Table | RasterSource, fields: Iterable[str]) -> dict[str, Any] | None:
    """A layer as a record holds it, with only those fields. None if it is too large."""
    if isinstance(layer, RasterSource):
        if 8 * layer.shape[0] * layer.shape[1] > MOST_EMBEDDED:
            return None
        pixels = layer.read(*(slice(0, size) for size in layer.shape)).astype("<f8")
        return {
            "name": layer.name,
            "crs": layer.crs,
            "geotransform": [float(each) for each in layer.geotransform],
            "shape": list(layer.shape),
            "pixels": base64.b64encode(zlib.compress(pixels.tobytes())).decode(),
        }
    if sum(len(wkb or b"") for wkb in layer.geometries or ()) > MOST_EMBEDDED:
        return None
    return {
        "name": layer.name,
        "crs": layer.crs,
        "rows": [int(row) for row in layer.rows],
        "geometries": layer.geometries and [wkb and wkb.hex() for wkb in layer.geometries],
        "fields": {name: class_names(layer.fields[name]).tolist() for name in fields},
    }


def unpacked(stored: Mapping[str, Any]) -> Table | RasterSource:
    if "pixels" not in stored:
        return unpacked_table(stored)
    data = zlib.decompressobj().decompress(base64.b64decode(stored["pixels"]), MOST_EMBEDDED)
    pixels = np.frombuffer(data, "<f8").reshape(stored["shape"])
    return RasterSource(
        stored["name"],
        stored["crs"],
        tuple(stored["geotransform"]),
        (pixels.shape[0], pixels.shape[1]),
        lambda rows, columns: pixels[rows, columns].copy(),
    )


def unpacked_table(stored: Mapping[str, Any]) -> Table:
    """A table from a record. One of format 1 may say that its fields are text."""
    shapes = stored["geometries"] and [wkb and bytes.fromhex(wkb) for wkb in stored["geometries"]]
    is_text = stored.get("is_text", False)
    return Table(
        stored["name"], stored["fields"], stored["rows"], shapes, stored["crs"], is_text=is_text
    )


def fingerprint(layer: Table | RasterSource, fields: Iterable[str]) -> str:
    """A hash of a table's geometries and those fields, or of a raster's layout and 50 rows."""
    found = hashlib.sha256()
    if isinstance(layer, RasterSource):
        height, width = layer.shape
        found.update(np.array([*layer.geotransform, height, width], "<f4").tobytes())
        for row in range(0, height, height // 50 + 1):
            pixels = layer.read(slice(row, row + 1), slice(0, width))
            found.update(np.nan_to_num(pixels).astype("<f4").tobytes())
    else:
        for wkb in layer.geometries or ():
            found.update(wkb or b"")
        for name in fields:
            found.update("\n".join(class_names(layer.fields[name])).encode())
    return found.hexdigest()[:16]
