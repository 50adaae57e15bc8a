"""The cases on the reference data: the Meuse survey, and Hobart's cadastre."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .. import synthetic
from . import release
from .cases import Survey, command, in_process, reference
from .frames import hobart, parcels_frame, samples_frame


def meuse(folder: Path) -> None:
    if not (data := reference("Meuse")):
        return
    files = data / "meuse" / "samples.csv", data / "meuse" / "blocks.geojson"
    options = ["--value", "zinc", "--threshold", 500, "--overwrite", "--output", folder / "m.gpkg"]
    whole = min(command("assess", *files, *options)[0] for _ in range(3))
    libraries = "import geopandas, pyogrio, rasterio, scipy.optimize, scipy.spatial, scipy.special"
    importing = min(in_process(libraries)[0] for _ in range(3))
    print(f"Meuse, the whole default run: {whole:.2f} s; importing the libraries {importing:.2f} s")


def cadastre(folder: Path) -> None:
    """Real parcels have roads, slivers and overlapping titles, which Voronoi cells lack."""
    if not (data := reference("The real cadastre")):
        return
    earlier = release.checked_out(folder)
    real, side = hobart(data, 5000)
    samples = samples_frame(Survey.of(500, 50, side))
    cells = parcels_frame(synthetic.voronoi(np.random.default_rng(1), len(real), side))
    for method in ("ck", "cmck"):
        name = f"{method.upper()}, 500 samples and 5,000 real parcels"
        seconds = release.compare(name, release.assessing(samples, real, method=method), earlier)
        plain = release.assessing(samples, cells, method=method).timed().seconds
        print(
            f"  {seconds / plain:.1f} times Voronoi cells on that ground, which take {plain:.2f} s"
        )

    real, side = hobart(data, 2400)
    call = release.designing(samples_frame(Survey.of(200, 50, side)), real, add=30)
    release.compare("Design, 30 points for 2,400 real parcels", call, earlier, repeats=2)
