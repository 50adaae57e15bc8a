"""A whole site against one of its substances at one depth, from file to file."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import synthetic
from .cases import command
from .frames import parcels_frame

SUBSTANCES = ("lead", "zinc", "copper", "nickel", "arsenic", "cadmium", "chromium", "mercury")
LAYERS = ((0, 0.3), (0.3, 0.6), (0.6, 1))
DEPTHS = [f"{top}-{bottom}" for top, bottom in LAYERS]


class Files(NamedTuple):
    samples: Path
    parcels: Path
    standards: Path


def write_site(folder: Path) -> Files:
    random = np.random.default_rng(3)
    spots, rings = synthetic.scatter(random, 300, 3000), synthetic.voronoi(random, 5000, 3000)
    parcels_frame(rings).to_file(folder / "parcels.gpkg")
    lines = ["sample,x,y,top,bottom,substance,result,unit"]
    for name in SUBSTANCES:
        for top, bottom in LAYERS:
            logs = 4 + 0.9 * synthetic.waves(random, spots, 300) + random.normal(0, 0.45, 300)
            lines += [
                f"S{index}-{top},{spot.real + 4e6:.2f},{spot.imag + 3e6:.2f},{top},{bottom},"
                f"{name},{value:.4g},mg/kg"
                for index, (spot, value) in enumerate(zip(spots, np.exp(logs)))
            ]
    (folder / "lab.csv").write_text("\n".join(lines), "utf-8")
    limits = ["substance,threshold,unit", *(f"{name},300,mg/kg" for name in SUBSTANCES)]
    (folder / "standards.csv").write_text("\n".join(limits), "utf-8")
    return Files(folder / "lab.csv", folder / "parcels.gpkg", folder / "standards.csv")


def whole_site(folder: Path) -> None:
    samples, parcels, standards = write_site(folder)
    files = [samples, parcels, "--overwrite", "--output", folder / "r.gpkg"]
    depths = [f"--depth={each}" for each in DEPTHS]
    one = np.median(
        [
            command("assess", *files, "--substance", name, depths[0], "--threshold", 300)[0]
            for name in SUBSTANCES[:3]
        ]
    )
    seconds, memory = command("assess", *files, "--standards", standards, *depths)
    print(
        f"Whole site, 8 substances in 3 layers: {seconds:.0f} s, {memory:.2f} GB; "
        f"{seconds / one:.1f} times one of them, which takes {one:.1f} s"
    )
