"""Surveys with many samples or many rows, and the plugin's answers to them in the desktop."""

from __future__ import annotations

import os
import subprocess
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
from parcelkrig.core.kriging.predict import local as local_method

from .. import ROOT
from . import release, tables
from .cases import Survey, command, in_process
from .frames import CORNER, parcels_frame


def nation(folder: Path) -> None:
    """From file to file, first with a fit, and then with a given model beside release 1."""
    earlier = release.checked_out(folder)
    for scale in (1, 10):
        survey = Survey.of(10_000 * scale, 100_000 * scale, 13_400 * np.sqrt(scale))
        name = f"Nation, {len(survey.values):,} samples and {len(survey.rings):,} parcels"
        parcels = folder / f"parcels{scale}.gpkg"
        parcels_frame(survey.rings).to_file(parcels)
        survey.positions += CORNER
        samples = survey.write_samples(folder / "samples.csv")
        output = folder / f"result{scale}.gpkg"
        options = ["--value", "z", "--threshold", 11, "--output", output]
        seconds, memory = command("assess", samples, parcels, *options)
        print(f"{name}, with a fit: {seconds:.0f} s, {memory:.1f} GB")
        given = release.assessing(samples, parcels, output=output)
        release.compare(f"{name}, given model", given, earlier, repeats=1)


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
            )
    for count in (40, 400):
        path, before = tables.many_columns(folder, count), time.process_time()
        tables.look_over(str(path))
        print(f"Reading {count} substances: {time.process_time() - before:.2f} s on the processor")


def desktop(folder: Path, root: Path = ROOT) -> None:
    script = [root / "tools" / "desktop.py", root / "tools" / "bench" / "in_qgis.py", folder]
    subprocess.run(["/usr/bin/python3", *script], check=True, stderr=subprocess.DEVNULL)


def desktop_of_release_1(folder: Path) -> None:
    if earlier := release.checked_out(folder):
        print("Release 1 in the desktop:")
        desktop(folder, earlier)
