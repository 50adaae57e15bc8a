"""Parcels among the other things that a DXF or GML file draws."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ..base.arrays import Array
from ..base.errors import refusal
from ..base.messages import Message, did_you_mean
from ..kriging.support import geos
from ..tables.columns import as_text
from ..tables.table import Table
from ..tables.words import listed

_POINT_PROPERTY = re.compile(
    rb"<([\w:.-]+)[^<>]*>\s*<((?:\w+:)?Point)\b[^<>]*>"
    rb"\s*<[^<>]*>[^<>]*</[^<>]*>\s*</\2>\s*</\1>"
)


def is_drawing(fields: Collection[str]) -> bool:
    """By the fields that GDAL gives every entity of a DXF file."""
    return all(name in fields for name in ("Layer", "SubClasses", "EntityHandle", "Text"))


def drawn(table: Table, layer: str | None = None) -> tuple[Array, Table]:
    """One layer of a drawing, with its closed lines as polygons, and its indices in the table.

    A line that is left open stays, so that its parcel is not lost without a word.
    """
    layers = np.array([as_text(cell) for cell in table.fields["Layer"]], object)
    if layer is not None and layer not in layers:
        hint = did_you_mean(layer, set(layers))
        raise refusal("drawing.no-such-layer", table=table.title, layer=layer, hint=hint)
    shapes = geos.load_all(table.geometries or [None] * len(table))
    areas = [shape and geos.enclosed(shape) for shape in shapes]
    is_area = np.array([bool(each) for each in areas], bool)
    is_point = np.array([not shape or shape.geom_type == "Point" for shape in shapes], bool)
    chosen = np.full(len(table), True) if layer is None else layers == layer
    counts = Counter(layers[chosen & is_area])
    if len(counts) > 1:
        named = {"layers": listed(counts), "first": counts.most_common(1)[0][0]}
        raise refusal("drawing.several-layers", table=table.title, **named)
    if not counts:
        return np.flatnonzero(chosen), table.take(np.flatnonzero(chosen))
    (layer,) = counts
    is_hatch = np.array(["Hatch" in as_text(cell) for cell in table.fields["SubClasses"]])
    own = (layers == layer) & ~is_point
    kept = np.flatnonzero(own & ~is_hatch if (own & is_area & ~is_hatch).any() else own)
    outlines = [geos.flat_wkb(areas[i] or shapes[i]) for i in kept]
    parcels = replace(table.take(kept), geometries=outlines)
    left_out = len(table) - len(kept)
    note = Message("drawing.parcels", table=table.title, layer=layer, others=left_out)
    return kept, replace(parcels, notes=(*table.notes, note))


@contextmanager
def without_label_points(path: Path) -> Iterator[Path | None]:
    """A copy of a GML file without its points, if it has outlines too.

    Of a feature's several geometries GDAL reads one, and that may be where its label goes.
    """
    text = path.read_bytes()
    if not (re.search(rb"[<:](Polygon|Surface)\b", text) and re.search(rb"[<:]Point\b", text)):
        yield None
        return
    with TemporaryDirectory() as folder:
        (copy := Path(folder, path.name)).write_bytes(_POINT_PROPERTY.sub(b"", text))
        yield copy
