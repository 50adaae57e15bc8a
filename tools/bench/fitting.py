"""Automatic fits with covariables and with non-detects, against plain ones of the same data."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path
from typing import Any, Callable

import numpy as np
from parcelkrig.core.base.arrays import Array
from parcelkrig.core.jobs.catalogue import JOBS
from parcelkrig.core.jobs.fit.job import fit
from parcelkrig.core.running.on_files import run_on_files
from parcelkrig.core.study.settings import FitSettings

from .. import synthetic
from .cases import Survey, best_of

METALS = ("cadmium", "copper", "lead", "zinc")
Fitter = Callable[..., object]  # takes the options of a fit


def cokriging_fit(folder: Path) -> None:
    """The simulated metals share patches within a wider pattern, which is the dearest model."""
    random = np.random.default_rng(4)
    positions = synthetic.scatter(random, 360, 2500)
    patterns = [
        *([synthetic.waves(random, positions, length) for _ in METALS] for length in (80, 800)),
        0.5 * random.standard_normal((len(METALS), len(positions))),
    ]
    logs = sum((0.25 + random.normal(0, 0.25, (4, 4))) @ pattern for pattern in patterns)
    surveys = {"360 simulated spots": _in_memory(positions, **dict(zip(METALS, np.exp(3 + logs))))}
    if reference := _reference():
        surveys["Meuse"] = _from_file(reference / "meuse" / "samples.csv", crs="EPSG:28992")
    for name, fitter in surveys.items():
        together = best_of(partial(fitter, value=METALS[0], covariable=METALS[1:]), 1)
        apart = sum(best_of(partial(fitter, value=metal), 1) for metal in METALS)
        print(
            f"Cokriging fit, four metals, {name}: {together:.1f} s; {together / apart:.1f} times "
            "the four separate fits"
        )


def censored_fit(folder: Path) -> None:
    for samples in (1400, 10_000):
        survey = Survey.of(samples, 50, 107 * np.sqrt(samples))
        values = np.exp(survey.values - 7)
        limit = np.quantile(values, 0.3)
        cells = [f"<{limit:e}" if value < limit else f"{value:e}" for value in values]
        fitter = _in_memory(survey.positions, complete=values, reported=cells)
        _compare(
            f"{samples:,} simulated samples, 30% non-detects",
            partial(fitter, value="reported"),
            partial(fitter, value="complete"),
        )
    if reference := _reference():
        fitter = _from_file(
            reference / "field-data" / "duwamish_results.csv",
            locations=reference / "field-data" / "duwamish_locations.csv",
            crs="EPSG:32148",
            substance="Total PCBs",
            depth="0-0.1",
            pool=["date", "SampleName"],
        )
        _compare(
            "Duwamish PCBs", *(partial(fitter, non_detects=how) for how in ("censored", "half"))
        )


def _compare(name: str, censored: Fitter, uncensored: Fitter) -> None:
    seconds, plain = best_of(censored, 1), best_of(uncensored, 1)
    print(f"Censored fit, {name}: {seconds:.1f} s; {seconds / plain:.1f} times the uncensored fit")


def _in_memory(positions: Array, **fields: Any) -> Fitter:
    inputs = synthetic.inputs_of(synthetic.points_table(positions, **fields))
    return lambda **options: fit(inputs, FitSettings(**options))


def _from_file(samples: Path, **reading: Any) -> Fitter:
    return lambda **options: run_on_files(JOBS["fit"], samples=samples, **reading, **options).work()


def _reference() -> Path | None:
    if "PARCELKRIG_REFERENCE" in os.environ:
        return Path(os.environ["PARCELKRIG_REFERENCE"])
    print("Real surveys: skipped, because PARCELKRIG_REFERENCE does not name the reference data")
    return None
