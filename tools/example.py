"""Generates the synthetic example survey in resources/example: `make example`."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import LineString, MultiPoint, MultiPolygon, Point, Polygon, box, mapping
from shapely.ops import split, unary_union

from . import ROOT

SEED = 12
COMPOSITES, CORES = 12, 20  # gardens, and cores from each
ORIGIN = 480_000 + 6_080_000j  # in UTM zone 31N, which puts it in the North Sea: no real place
SMELTER, VILLAGE = 330 + 420j, 640 + 520j
# Its result where lead is 200, its power of lead, its own spread, its unit and its detection limit.
METALS = {
    "Lead": (200, 1, 0, "mg/kg", 5),
    "Arsenic": (14, 0.5, 0.4, "mg/kg", 2),
    "Cadmium": (900, 0.8, 0.25, "µg/kg", 100),
    "Zinc": (260, 0.7, 0.2, "mg/kg", 10),
}
STANDARDS = """substance,threshold,unit,land_use,source
Lead,400,mg/kg,garden,Synthetic
Lead,1000,mg/kg,,Synthetic
Arsenic,40,mg/kg,garden,Synthetic
Arsenic,80,mg/kg,,Synthetic
Cadmium,3,mg/kg,garden,Synthetic
Cadmium,10,mg/kg,,Synthetic
Zinc,900,mg/kg,garden,Synthetic
Zinc,3000,mg/kg,,Synthetic
""".replace("Synthetic", "Synthetic; not a legal value")


def halve(
    polygon: Polygon, random: np.random.Generator, slant: float
) -> tuple[list[Polygon], LineString]:
    """Cuts roughly across the longer side."""
    corners = np.array(polygon.minimum_rotated_rectangle.exterior.coords)[:3] @ [1, 1j]
    along = max(np.diff(corners), key=abs)
    middle = complex(*polygon.centroid.coords[0]) + along * random.uniform(-0.13, 0.13)
    across = 2j * along * np.exp(1j * random.normal(0, slant))
    line = LineString([(each.real, each.imag) for each in (middle - across, middle + across)])
    return list(split(polygon, line).geoms), line.intersection(polygon)


def from_village(polygon: Polygon) -> float:
    return abs(complex(*polygon.centroid.coords[0]) - VILLAGE)


def cadastre(random: np.random.Generator) -> Iterator[tuple[Polygon, str]]:
    site = Polygon(
        [(0, 90), (520, 0), (1240, 60), (1330, 560), (1180, 990), (560, 1040), (70, 900)]
    )
    pending, blocks, streets = [site], [], []
    while pending:
        block = pending.pop()
        if block.area < 13_000 + 130 * from_village(block):
            blocks.append(block)
        else:
            pieces, street = halve(block, random, 0.16)
            pending += pieces
            streets.append(street.buffer(3.5, cap_style=3))
    roads = unary_union(streets).intersection(site)
    for block in blocks:
        pending = [block.difference(roads)]
        while pending:
            lot = pending.pop()
            wanted = 1500 * (1 + (from_village(lot) / 330) ** 3) * random.lognormal(0, 0.35)
            if lot.area > wanted:
                pending += halve(lot, random, 0.04)[0]
            else:
                yield lot, "garden" if lot.area < 2600 else "field"
    for west in range(0, 1400, 350):
        for south in range(0, 1100, 350):
            stretch = roads.intersection(box(west, south, west + 350, south + 350))
            if stretch.area > 1:
                yield stretch, "road"


def bent(xy: Any) -> Any:
    """Makes the streets wind a little, and moves everything to its place."""
    x, y = xy.T
    moved = [x + 30 * np.sin(y / 260) + ORIGIN.real, y + 26 * np.sin(x / 300 + 1) + ORIGIN.imag]
    return np.round(moved, 2).T


def plume(from_smelter: Any) -> Any:
    """The trend of the logs of lead."""
    return 11.3 - 0.98 * np.log(np.abs(from_smelter) + 25)


def measurements(random: np.random.Generator, site: Polygon) -> tuple[list[Point], Any, Any]:
    """Spots, their lead and their XRF readings. The first spots are denser near the smelter."""
    spots: list[complex] = []
    while len(spots) < 340:
        spot = complex(*random.uniform((0, 0), (1330, 1040)))
        likely = len(spots) > 140 or random.random() < 0.3 + np.exp(-abs(spot - SMELTER) / 400)
        if (
            likely
            and site.contains(Point(spot.real, spot.imag))
            and all(abs(spot - each) > 12 for each in spots)
        ):
            spots.append(spot)
    at = np.array(spots)
    covariance = 0.22 * np.exp(-np.abs(at[:, None] - at) / 170) + 0.05 * np.eye(len(at))
    logs = plume(at - SMELTER) + np.linalg.cholesky(covariance) @ random.standard_normal(len(at))
    readings = np.exp(0.3 + 0.93 * logs + random.normal(0, 0.2, len(at)))
    return [Point(each.real, each.imag) for each in spots], np.exp(logs).round(), readings.round()


def laboratory(spots: list[Point], lead: Any, gardens: dict[str, Polygon]) -> list[str]:
    """The lines of a long table: four metals in the topsoil and, at every other spot, below it.

    The `gardens` have a composite of their topsoil each.
    """
    random, at = np.random.default_rng(SEED + 1), shapely.get_coordinates(spots) @ [1, 1j]
    mixing = np.random.default_rng(SEED + 2)
    cores = np.concatenate([cores_in(each, mixing) for each in gardens.values()])
    root = np.linalg.cholesky(np.exp(-np.abs(at[:, None] - at) / 200) + 0.2 * np.eye(len(at)))
    smelter = complex(*bent(np.array([[SMELTER.real, SMELTER.imag]]))[0])
    signal = np.log(lead) - plume(at - smelter)
    in_cores = np.exp(plume(cores - smelter) + given(at, signal, cores, (0.22, 170, 0.05), mixing))
    lines, mixed = [], []
    for name, (usual, power, own, unit, limit) in METALS.items():
        its_own = root @ random.standard_normal(len(at))
        top = usual * (lead / 200) ** power * np.exp(own * its_own)
        below = top * 0.35 * np.exp(0.25 * root @ random.standard_normal(len(at)))
        for depth, letter, values, step in (("0,0.3", "A", top, 1), ("0.3,0.6", "B", below, 2)):
            for index in range(0, len(at), step):
                place = f"{at[index].real:.2f},{at[index].imag:.2f}"
                result = reported(values[index], limit)
                lines.append(f"S-{index + 1:03}{letter},{place},{depth},{name},{result},{unit},,")
        its_own = given(at, its_own, cores, (1, 200, 0.2), mixing)
        means = (usual * (in_cores / 200) ** power * np.exp(own * its_own)).reshape(-1, CORES)
        mixed += [
            f"C-{number:02},,,0,0.3,{name},{reported(mean, limit)},{unit},{parcel},{CORES}"
            for number, (parcel, mean) in enumerate(zip(gardens, means.mean(axis=1)), 1)
        ]
    header = "sample,x,y,top (m),bottom (m),substance,result,unit,parcel,cores"
    return [header, *sorted(lines), *sorted(mixed)]


def reported(value: float, limit: float) -> str:
    return f"<{limit:g}" if value < limit else f"{value:.{int(value < 100)}f}"


def cores_in(garden: Polygon, random: np.random.Generator) -> Any:
    xy = random.uniform(*np.reshape(garden.bounds, (2, 2)), (20 * CORES, 2))
    return xy[shapely.contains_xy(garden, *xy.T)][:CORES] @ [1, 1j]


def given(
    spots: Any, values: Any, cores: Any, model: tuple[float, ...], random: np.random.Generator
) -> Any:
    """Draws a field at the cores, given its values at the spots and its sill, range and nugget."""
    (sill, length, nugget), both = model, np.append(spots, cores)
    root = np.linalg.cholesky(
        sill * np.exp(-np.abs(both[:, None] - both) / length) + nugget * np.eye(len(both))
    )
    known = np.linalg.solve(root[: len(spots), : len(spots)], values)
    return root[len(spots) :] @ np.append(known, random.standard_normal(len(cores)))


def write(path: Path, features: list[tuple[Any, dict[str, Any]]]) -> None:
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32631"}}
    head = {
        "type": "FeatureCollection",
        "description": "Synthetic data. Not a real place.",
        "crs": crs,
    }
    rows = [
        json.dumps(
            {"type": "Feature", "properties": own, "geometry": mapping(shape)},
            separators=(",", ":"),
        )
        for shape, own in features
    ]
    path.write_text(json.dumps(head)[:-1] + ', "features": [\n' + ",\n".join(rows) + "\n]}\n")


def generate(folder: Path) -> None:
    random = np.random.default_rng(SEED)
    parcels = list(cadastre(random))
    spots, lead, readings = measurements(
        random, unary_union([shape.buffer(0.01) for shape, _ in parcels])
    )
    # Neighbours must bend alike, so each takes in the corners of the others on its boundary.
    corners = MultiPoint(
        [corner for shape, _ in parcels for corner in shapely.get_coordinates(shape)]
    )
    shapes = [
        shapely.transform(shapely.snap(shape, corners, 1e-6), bent).buffer(0)
        for shape, _ in parcels
    ]
    write(
        folder / "parcels.geojson",
        [
            (MultiPolygon(list(shapely.get_parts(shape))), {"parcel": f"P-{number:03}", "use": use})
            for number, (shape, (_, use)) in enumerate(zip(shapes, parcels), 1)
        ],
    )
    spots = [shapely.transform(each, bent) for each in spots]
    write(
        folder / "samples.geojson",
        [(spots[i], {"sample": f"S-{i + 1:03}", "lead (mg/kg)": lead[i]}) for i in range(140)],
    )
    gardens = [index for index, (_, use) in enumerate(parcels) if use == "garden"]
    sampled = gardens[:: len(gardens) // COMPOSITES][:COMPOSITES]
    lines = laboratory(spots[:140], lead[:140], {f"P-{i + 1:03}": shapes[i] for i in sampled})
    (folder / "laboratory.csv").write_text("\n".join([*lines, ""]), "utf-8")
    (folder / "standards-synthetic.csv").write_text(STANDARDS, "utf-8")
    write(
        folder / "xrf.geojson", [(spot, {"xrf": reading}) for spot, reading in zip(spots, readings)]
    )
    write(
        folder / "smelter.geojson",
        [(shapely.transform(Point(SMELTER.real, SMELTER.imag), bent), {"name": "stack"})],
    )


if __name__ == "__main__":
    generate(ROOT / "resources" / "example")
