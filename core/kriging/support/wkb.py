"""Well-known binary to arrays. Shapely 1.8 would take a Python call for every ring."""

from __future__ import annotations

import struct
from collections.abc import Iterable

import numpy as np

from ...base.arrays import Array, offsets
from .polygon_arrays import PolygonArrays

# How little-endian geometries without Z or M begin.
POINT, POLYGON, MULTIPOLYGON = (struct.pack("<BI", 1, code) for code in (1, 3, 6))
LONGEST_POINT = 37  # bytes, with Z and M
_count = struct.Struct("<I").unpack_from


def read_shapes(polygons: Iterable[bytes]) -> PolygonArrays:
    """Reads geometries that begin with POLYGON or MULTIPOLYGON."""
    rings, ring_counts, part_counts = [], [], []
    for wkb in polygons:
        parts, at = (1, 0) if wkb[1] == 3 else (_count(wkb, 5)[0], 9)
        part_counts.append(parts)
        for _ in range(parts):
            ring_counts.append(_count(wkb, at + 5)[0])
            at += 9
            for _ in range(ring_counts[-1]):
                end = at + 4 + 16 * _count(wkb, at)[0]
                rings.append(wkb[at + 4 : end])
                at = end
    return PolygonArrays(
        np.frombuffer(b"".join(rings), "<f8").reshape(-1, 2),
        offsets(np.fromiter(map(len, rings), int, len(rings)) // 16),
        offsets(np.array(ring_counts, int)),
        offsets(np.array(part_counts, int)),
    )


def write_shapes(shapes: PolygonArrays) -> list[bytes]:
    def run(starts: Array, items: list[bytes], header: bytes) -> list[bytes]:
        return [
            header + struct.pack("<I", stop - start) + b"".join(items[start:stop])
            for start, stop in zip(starts.tolist(), starts[1:].tolist())
        ]

    data, starts = shapes.vertices.astype("<f8").tobytes(), shapes.ring_starts.tolist()
    rings = [struct.pack("<I", b - a) + data[16 * a : 16 * b] for a, b in zip(starts, starts[1:])]
    return run(shapes.shape_starts, run(shapes.part_starts, rings, POLYGON), MULTIPOLYGON)


def write_points(xy: Array) -> list[bytes]:
    return [POINT + struct.pack("<2d", x, y) for x, y in xy.tolist()]


def write_multipoint(xy: Array) -> bytes:
    return struct.pack("<BII", 1, 4, len(xy)) + b"".join(write_points(xy))
