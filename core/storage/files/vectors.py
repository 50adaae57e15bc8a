"""Vector files and data frames, in and out."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Union

import geopandas
import numpy as np
import pandas

from ...base.errors import InputError
from ...base.figures import near_matches
from ...base.messages import Message
from ...base.notes import infos
from ...kriging.support import geos
from ...results.columns import is_whole
from ...results.rows import DRIVERS, Results, write_csv_layer
from ...survey import spreadsheet
from ...tables.table import Table
from ..address import Address
from ..geopackage import NOT_DATA
from ..staging import unwritable
from .projection import Pyproj

_HAS_PYOGRIO = hasattr(geopandas, "list_layers")


Source = Union[str, "os.PathLike[str]", pandas.DataFrame]  # a GeoDataFrame is a DataFrame


def read_table(source: Source, role: str) -> Table:
    """From a path or a data frame. `role` is what messages call a frame."""
    if isinstance(source, pandas.DataFrame):
        return _from_frame(source, role)
    if not isinstance(source, (str, os.PathLike)):
        raise InputError(
            f"The {role} must be a path or a GeoDataFrame, not {type(source).__name__}."
        )
    address = Address.parse(source)
    path = address.path
    if not path.exists():
        beside = [each.name for each in path.parent.glob("*")]
        raise InputError(f"There is no file {path}. {near_matches(path.name, beside)}")
    if address.suffix in spreadsheet.SUFFIXES:
        return spreadsheet.read_spreadsheet(path, address.layer)
    with _remarks() as remarks:
        try:
            layer = _layer(address)
            frame = geopandas.read_file(path, layer=layer, **_lenient())
        except InputError:
            raise
        except Exception as error:  # each GDAL binding has exceptions of its own
            if address.suffix == ".xls":  # which only some builds of GDAL read
                return spreadsheet.read_spreadsheet(path, address.layer)
            if type(error).__name__ == "UnsupportedGeometryTypeError":
                raise InputError(
                    f"{path.name} has curved shapes, which fiona cannot read. Install geopandas 1 "
                    "or later, or run 'Segmentize by maximum angle' on the layer in QGIS."
                ) from error
            raise InputError(
                f"{path.name} cannot be read as a layer ({error}). Use a GeoPackage, shapefile, "
                "GeoJSON, CSV or xlsx file."
            ) from error
    name = f"{path.name} ({layer})" if address.layer else path.name
    return _from_frame(frame, name, tuple(f"{name}: {each}" for each in remarks))


def _lenient() -> dict[str, str]:
    """One broken ring must not make the whole file unreadable."""
    return {"on_invalid": "fix" if geos.MENDS_RINGS else "warn"} if _HAS_PYOGRIO else {}


def _layer(address: Address) -> str:
    if _HAS_PYOGRIO:
        listed = geopandas.list_layers(address.path)
        names = list(listed["name"])
    else:
        import fiona

        names = fiona.listlayers(address.path)
    names = [each for each in names if each not in NOT_DATA]
    if address.layer is None and len(names) == 1:
        return str(names[0])
    if address.layer in names:
        return str(address.layer)
    problem = f"has no layer '{address.layer}'" if address.layer else f"has {len(names)} layers"
    raise InputError(
        f'{address.path.name} {problem}. Name one, as in "{address.path.name}|layername=NAME". '
        f"{near_matches(address.layer or '', names)}"
    )


@contextmanager
def _remarks() -> Iterator[list[str]]:
    """What GDAL had to say, for the user's summary."""
    remarks: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield remarks
    about_data = (each for each in caught if each.category in (UserWarning, RuntimeWarning))
    remarks += dict.fromkeys(str(each.message) for each in about_data)


def _from_frame(frame: pandas.DataFrame, name: str, notes: tuple[str, ...] = ()) -> Table:
    geometries = crs = None
    if isinstance(frame, geopandas.GeoDataFrame) and hasattr(frame, "geometry"):
        geometries = frame.geometry.to_wkb().to_numpy(object, na_value=None).tolist()
        # A GeoPackage stands in these two for a CRS that was never set.
        crs = (
            None
            if frame.crs is None or frame.crs.name.startswith("Undefined")
            else frame.crs.to_wkt()
        )
        frame = pandas.DataFrame(frame.drop(columns=frame.geometry.name))
    if frame.columns.has_duplicates:
        raise InputError(f"The {name} have two columns of one name. Rename one.")
    fields = {
        str(field): column.to_numpy()
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufM"
        else column.to_numpy(object, na_value=None)
        for field, column in frame.items()
    }
    return Table(name, fields, range(1, len(frame) + 1), geometries, crs, notes)


def to_frame(results: Results, suffix: str = "") -> geopandas.GeoDataFrame:
    own, ours = results.names(suffix)
    columns = {own[name]: pandas.Series(cells) for name, cells in results.own_fields().items()}
    for name, values in results.columns.items():
        # In memory a missing number is NaN. In a file, whole numbers are stored as such.
        column = pandas.Series(
            results.cells(name) if name == "note" else values, dtype=values.dtype
        )
        whole = is_whole(name) and (suffix or not column.hasnans)
        columns[ours[name]] = column.astype("Int64" if column.hasnans else int) if whole else column
    geometry = geopandas.GeoSeries(geos.load_all(results.geometries), crs=results.crs)
    return geopandas.GeoDataFrame(columns, geometry=geometry)


class _Attached(pandas.DataFrame):
    """pandas copies a frame's `attrs` at every step, and compares the copies, which fails for a
    table among them. This one is its own copy, and so is known to be equal."""

    def __deepcopy__(self, memo: Any = None) -> _Attached:
        return self


def to_table(results: Results) -> pandas.DataFrame:
    """The results as a data frame without geometry, to go in another frame's `attrs`."""
    whole = {n: v.astype(int) for n, v in results.columns.items() if n == "row"}
    return _Attached({**results.columns, **whole, "note": results.cells("note")})


def write_rows(results: Results, draft: Path, output: Address) -> list[Message]:
    """Into the draft of `output`. Returns what the user should know about the file."""
    with _remarks() as remarks:
        if output.suffix == ".csv":
            write_csv_layer(results, draft, results.crs and Pyproj().wkt(results.crs))
        else:
            # fiona refuses a layer name for GeoJSON.
            is_named = output.suffix == ".gpkg" or (_HAS_PYOGRIO and output.suffix != ".shp")
            options = {"layer": output.name} if is_named else {}
            try:
                frame = to_frame(results, output.suffix)
                frame.to_file(
                    draft, driver=DRIVERS[output.suffix], index=False, encoding="utf-8", **options
                )
            except Exception as error:
                raise unwritable(output.path, error) from error
    return results.renamings(output.suffix) + infos(
        each for each in remarks if "'crs' was not" not in each
    )
