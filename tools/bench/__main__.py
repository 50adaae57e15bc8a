"""Runs the benchmarks, and prints a line for each figure in docs/performance.md."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import geopandas
import numpy as np
from parcelkrig.core.fit.likelihood import Likelihood
from parcelkrig.core.jobs.design import design as design_job
from parcelkrig.core.jobs.fit import fit
from parcelkrig.core.jobs.grid import grid
from parcelkrig.core.model.file import model_text
from parcelkrig.core.options.settings import DesignSettings, FitSettings, GridSettings
from parcelkrig.core.predict import local as local_method
from parcelkrig.core.support import geos

from .. import ROOT, synthetic
from . import peers, tables
from .cases import MODEL, Survey, best_of, command, in_process
from .whole_site import whole_site


def town(folder: Path) -> None:
    survey = Survey.of(500, 5000, 3000)
    ours, (theirs, predicted) = best_of(survey.assessing(), 9), peers.in_r(peers.GSTAT, survey)
    uk = survey.assessing(method="uk")().columns
    apart = np.abs(predicted - uk["pred"]) / uk["se"]
    print(f"Town: {ours:.3f} s; gstat {theirs:.0f} s; {theirs / ours:.0f} times faster")
    print(f"  gstat's UK differs from ours by at most {apart.max():.3f} standard errors")


def city(folder: Path) -> None:
    survey = Survey.of(2000, 20_000, 6000)
    centres, ours = synthetic.parcels_of(survey.rings).centres, best_of(survey.assessing())
    theirs, floor = (
        best_of(lambda peer=peer: peer(survey, centres), 3) for peer in (peers.pykrige, peers.floor)
    )
    print(
        f"City: {ours:.2f} s; PyKrige {theirs:.2f} s; floor {floor:.2f} s; {ours / floor:.1f} "
        "times the floor"
    )
    matching = best_of(survey.assessing(method="cmck"), 3)
    print(f"City, CMCK: {matching:.2f} s; {matching / ours:.1f} times CK")
    detailed = best_of(replace(survey, rings=synthetic.winding(survey.rings, 60)).assessing(), 3)
    print(f"City, 60 vertices: {detailed:.2f} s; {detailed / ours:.1f} times the plain city")
    angles = np.linspace(0, 2 * np.pi, 10_000, endpoint=False)
    ring = (
        3000
        + 3000j
        + (200 + 20 * np.sin(9 * angles) + 2 * np.sin(301 * angles)) * np.exp(1j * angles)
    )
    print(
        f"One parcel of 10,000 vertices: {best_of(replace(survey, rings=[ring]).assessing()):.2f} s"
    )


def raster(folder: Path) -> None:
    survey = Survey.of(500, 50, 3000)
    survey.positions[:2] = 0, 3000 + 3000j
    (folder / "model.json").write_text(model_text(MODEL))
    samples = survey.write_samples(folder / "samples.csv")
    options = [
        "--value",
        "z",
        "--model",
        folder / "model.json",
        "--cell-size",
        3,
        "--threshold",
        11,
    ]
    whole, memory = command("grid", samples, *options, "--output", folder / "cells.tif")
    inputs = replace(survey.inputs(), targets=None)
    settings = GridSettings(value="z", model=MODEL, cell_size=3, threshold=(11,))
    ours = best_of(lambda: sum(tile[2].size for tile in grid(inputs, settings).tiles()), 2)
    steps = np.arange(1.5, 3000, 3)
    theirs = best_of(lambda: peers.pykrige(survey, (steps + 1j * steps[:, None]).ravel()), 1)
    print(f"Raster: {ours:.1f} s; PyKrige {theirs:.1f} s; {theirs / ours:.1f} times faster")
    print(f"  file to file: {whole:.1f} s, {memory:.2f} GB")


def reml(folder: Path) -> None:
    survey = Survey.of(1000, 50, 4000)
    inputs = replace(survey.inputs(), targets=None)
    settings = FitSettings(value="z", transform="none", kind="exponential", anisotropy="none")
    ours, study = best_of(lambda: fit(inputs, settings)), fit(inputs, settings)
    theirs, (variance, length, share) = peers.in_r(peers.NLME, survey)
    likelihood = Likelihood(study.as_measured)
    found = synthetic.exponential(variance * (1 - share), length, variance * share)
    lead = likelihood.evaluate(study.model.covariance).loglik - likelihood.evaluate(found).loglik
    print(
        f"REML: {ours:.2f} s; nlme {theirs:.1f} s; {theirs / ours:.1f} times faster; "
        f"log-likelihood {lead:+.1e} beside nlme's"
    )


def meuse(folder: Path) -> None:
    if "PARCELKRIG_REFERENCE" not in os.environ:
        print("Meuse: skipped, because PARCELKRIG_REFERENCE does not name the reference data")
        return
    data = Path(os.environ["PARCELKRIG_REFERENCE"]) / "meuse"
    options = [
        "--value",
        "zinc",
        "--threshold",
        500,
        "--output",
        folder / "meuse.gpkg",
        "--overwrite",
    ]
    whole = min(
        command("assess", data / "samples.csv", data / "blocks.geojson", *options)[0]
        for _ in range(5)
    )
    libraries = "import geopandas, pyogrio, rasterio, scipy.optimize, scipy.spatial, scipy.special"
    importing = min(in_process(libraries)[0] for _ in range(5))
    print(f"Meuse, the whole default run: {whole:.2f} s; importing the libraries {importing:.2f} s")


def nation(folder: Path) -> None:
    for scale in (1, 10):
        survey = Survey.of(10_000 * scale, 100_000 * scale, 13_400 * np.sqrt(scale))
        parcels = geopandas.GeoSeries(geos.geometries(synthetic.shapes_of(survey.rings)), crs=3035)
        parcels.translate(4_000_000, 3_000_000).to_file(folder / f"parcels{scale}.gpkg")
        samples = replace(survey, positions=survey.positions + 4e6 + 3e6j).write_samples(
            folder / "samples.csv"
        )
        options = ["--value", "z", "--threshold", 11, "--output", folder / f"result{scale}.gpkg"]
        seconds, memory = command("assess", samples, folder / f"parcels{scale}.gpkg", *options)
        print(
            f"Nation, {len(survey.values):,} samples and {len(survey.rings):,} parcels: "
            f"{seconds:.0f} s, {memory:.1f} GB"
        )


def local(folder: Path) -> None:
    survey = Survey.of(5000, 20_000, 9500)
    for method in ("uk", "ck"):
        approximate = survey.assessing(method=method)().columns
        with patch.object(local_method, "EXACT_LIMIT", 5000):
            exact = survey.assessing(method=method)().columns
        apart = np.abs(approximate["pred"] - exact["pred"]) / exact["se"]
        print(
            f"Local {method.upper()} on 5,000 samples: 99% within "
            f"{np.quantile(apart, 0.99):.4f} standard errors, all within {apart.max():.4f}"
        )


def simulation(folder: Path) -> None:
    seconds, memory = in_process(
        "from dataclasses import replace\nimport numpy\nfrom tools.bench import cases\n"
        "from parcelkrig.core.model.transforms import LOG\n"
        "survey = cases.Survey.of(500, 5000, 3000)\n"
        "cases.MODEL = replace(cases.MODEL, transform=LOG)\n"
        "replace(survey, values=numpy.exp(survey.values - 8)).assessing(method='cs')()"
    )
    print(f"1,000 realisations of the town under the log: {seconds:.0f} s, {memory:.2f} GB")


def design(folder: Path) -> None:
    survey = Survey.of(500, 5000, 3000)
    candidates = synthetic.points_table(synthetic.scatter(np.random.default_rng(2), 5000, 3000))
    inputs = replace(survey.inputs(), candidates=candidates)
    for criterion in ("decision", "v4"):
        settings = DesignSettings(
            value="z", model=MODEL, threshold=(10.5,), add=50, criterion=criterion
        )
        seconds = best_of(lambda settings=settings: design_job(inputs, settings), 1)
        print(f"Design by {criterion}, 50 of 5,000 candidates for 5,000 parcels: {seconds:.1f} s")


def reading(folder: Path) -> None:
    for kind, write in tables.WRITERS.items():
        for rows in (250_000, 1_000_000):
            code = f"from tools.bench import tables\ntables.read({str(write(folder, rows))!r})"
            before = sum(os.times()[2:4])
            seconds, memory = in_process(code)
            working = sum(os.times()[2:4]) - before
            print(
                f"Reading {rows:,} rows, {kind}: {seconds:.1f} s, of which {working:.1f} s on the "
                f"processor; {memory:.2f} GB",
                flush=True,
            )


def desktop(folder: Path) -> None:
    script = [ROOT / "tools" / "desktop.py", ROOT / "tools" / "bench" / "in_qgis.py", folder]
    subprocess.run(["/usr/bin/python3", *script], check=True, stderr=subprocess.DEVNULL)


BENCHMARKS = (
    town,
    city,
    raster,
    reml,
    meuse,
    local,
    simulation,
    design,
    whole_site,
    reading,
    desktop,
    nation,
)

if __name__ == "__main__":
    for benchmark in BENCHMARKS:
        if benchmark.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as scratch:
                benchmark(Path(scratch))
            sys.stdout.flush()
