"""The cases that are timed beside other programs: gstat, PyKrige and nlme."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from parcelkrig.core.jobs.fit.job import fit
from parcelkrig.core.jobs.grid.job import grid
from parcelkrig.core.jobs.grid.settings import GridSettings
from parcelkrig.core.kriging.fit.likelihood import Likelihood
from parcelkrig.core.kriging.model.file import model_text
from parcelkrig.core.study.settings import FitSettings

from .. import synthetic
from . import peers
from .cases import MODEL, Survey, best_of, command, raster_survey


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
        best_of(partial(peer, survey, centres), 2) for peer in (peers.pykrige, peers.floor)
    )
    print(
        f"City: {ours:.2f} s; PyKrige {theirs:.2f} s; floor {floor:.2f} s; {ours / floor:.1f} "
        "times the floor"
    )
    matching = best_of(survey.assessing(method="cmck"), 3)
    print(f"City, CMCK: {matching:.2f} s; {matching / ours:.1f} times CK")


def raster(folder: Path) -> None:
    survey = raster_survey()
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
