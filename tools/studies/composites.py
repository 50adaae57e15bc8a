"""Composites as such, against the same results as points at their parcels' centres."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from parcelkrig.core.base.arrays import Array, as_xy, grouped
from parcelkrig.core.jobs.assess.job import assess
from parcelkrig.core.jobs.validate.job import validate
from parcelkrig.core.jobs.validate.settings import ValidateSettings
from parcelkrig.core.kriging.support.wkb import write_multipoint, write_points
from parcelkrig.core.study.settings import AssessSettings
from parcelkrig.core.tables.table import Inputs, Table

from .. import synthetic

INCREMENTS = 20
SET_ASIDE = 10  # readings of each parcel for a survey, where the others are to test it
ACROSS, SIDE, READINGS = 10, 50.0, 20  # parcels, their side, and readings along it
RANGE, NUGGET = 100.0, 0.4  # the nugget as a share of the variance
# The SD of the logs, single cores, composites, and the transform.
CASES = ((1, 60, 40, "log"), (1.5, 60, 40, "log"), (1, 60, 40, "auto"), (1, 0, 60, "auto"))
REAL = (("windarling", "SiO2"), ("windarling", "Mn"), ("cleveland", "excess"), ("gamma", "Cs"))
TAKEN_AS = ("composites", "points", "composites, on other readings")
SCORES = ("Total", "Error", "Over", "Under")


@dataclass(frozen=True, eq=False)
class Field:
    """Readings all over some parcels, whose means are the truth."""

    rings: list[Array]
    positions: Array
    values: Array
    members: list[Array]  # each parcel's readings
    seed: int

    @classmethod
    def drawn(cls, seed: int, deviation: float) -> Field:
        """Lognormal, by circulant embedding on a lattice."""
        random, size = np.random.default_rng(seed), ACROSS * READINGS
        steps = (np.arange(2 * size) + 0.5) * SIDE / READINGS
        lags = np.minimum(steps, steps[::-1] + SIDE / READINGS) - steps[0]
        spectrum = np.fft.fft2(np.exp(-np.hypot(lags[:, None], lags) / RANGE)).real.clip(0)
        white, nugget = random.standard_normal((2, *spectrum.shape))
        signal = np.fft.ifft2(np.sqrt(spectrum) * np.fft.fft2(white)).real
        logs = deviation * (np.sqrt(1 - NUGGET) * signal + np.sqrt(NUGGET) * nugget)[:size, :size]
        positions = (steps[:size] + 1j * steps[:size, None]).ravel()
        parcels = positions.imag // SIDE * ACROSS + positions.real // SIDE
        rings = synthetic.squares(ACROSS, SIDE)
        return cls(rings, positions, 100 * np.exp(logs.ravel()), grouped(parcels), seed)

    @property
    def means(self) -> Array:
        return np.array([self.values[own].mean() for own in self.members])

    @property
    def order(self) -> Array:
        """In which the parcels are sampled."""
        return np.random.default_rng([self.seed, 1]).permutation(len(self.rings))

    def inputs(self, points: int, composites: int, composite: bool) -> Inputs:
        """A survey with so many of each. Unless `composite`, the mixtures are given as points."""
        random, parcels = np.random.default_rng([self.seed, 2]), synthetic.parcels_table(self.rings)
        single, sampled = random.choice(len(self.values), points, False), self.order[:composites]
        mixed = [self.values[random.choice(self.members[e], INCREMENTS)].mean() for e in sampled]
        centres = write_points(as_xy(synthetic.parcels_of(self.rings).centres))
        outlines = parcels.geometries if composite and parcels.geometries else centres
        geometries = [*write_points(as_xy(self.positions[single])), *(outlines[e] for e in sampled)]
        results = {"z": np.append(self.values[single], mixed)}
        return synthetic.inputs_of(
            Table("samples", results, range(len(geometries)), geometries), parcels
        )

    def scores(self, points: int, composites: int, **options: str) -> list[list[float]]:
        """As composites and as points: the `SCORES` in the sampled parcels, then in the others."""
        found, means = [], self.means
        for composite in (True, False):
            increments = INCREMENTS if composite else None
            settings = AssessSettings(value="z", increments=increments, threads=1, **options)  # type: ignore[arg-type]
            columns = assess(self.inputs(points, composites, composite), settings).columns
            estimates = (columns[name] for name in ("est", "est_lower", "est_upper"))
            found.append(_scored(means, *estimates, *np.split(self.order, [composites])))
        return found

    def scores_on_other_readings(self, points: int, composites: int, **options: str) -> list[float]:
        """The `SCORES` for the mean of each parcel's readings that no sample has, as composites.

        The mean of a few dozen readings has noise of its own, which a parcel's mean has not, and
        which `scores` lets a composite share. Here it is independent, and is predicted too.
        """
        random, parcels = np.random.default_rng([self.seed, 3]), synthetic.parcels_table(self.rings)
        shuffled = [random.permutation(own) for own in self.members]
        aside = np.array([own[:SET_ASIDE] for own in shuffled])
        sampled, others = self.order[:composites], self.order[composites:]
        single = random.choice(aside[others].ravel(), points, False)
        outlines = list(parcels.geometries or ())
        geometries = [*write_points(as_xy(self.positions[single])), *(outlines[e] for e in sampled)]
        results = np.append(self.values[single], self.values[aside[sampled]].mean(axis=1))
        truth = np.array([self.values[own[SET_ASIDE:]].mean() for own in shuffled])
        cores = [write_multipoint(as_xy(self.positions[own[SET_ASIDE:]])) for own in shuffled]
        inputs = synthetic.inputs_of(
            Table("samples", {"z": results}, range(len(results)), geometries),
            test=Table("test", {"z": truth}, range(len(truth)), cores),
        )
        settings = ValidateSettings(value="z", increments=SET_ASIDE, method="uk", **options)  # type: ignore[arg-type]
        columns = validate(inputs, settings).columns
        return _scored(truth, columns["pred"], columns["lower"], columns["upper"], sampled, others)


def _scored(truth: Array, means: Array, lower: Array, upper: Array, *groups: Array) -> list[float]:
    """The `SCORES` in each group of parcels."""
    return [
        figure
        for own in groups
        for figure in (
            means[own].mean() / truth[own].mean(),
            np.sqrt(np.mean((means - truth)[own] ** 2)) / truth.mean(),
            (truth > upper)[own].mean(),
            (truth < lower)[own].mean(),
        )
    ]


def simulated(
    replicates: int, deviation: float, points: int, composites: int, transform: str
) -> Array:
    """For each replicate, its scores."""
    options = {"transform": transform, "kind": "exponential", "anisotropy": "none"}
    fields = (Field.drawn(seed, deviation) for seed in range(replicates))
    return np.array([each.scores(points, composites, **options) for each in fields])


def real_field(path: Path, column: str, seed: int) -> Field:
    """Square parcels of 25 readings or more, on a site that is scaled to 1 km."""
    table = np.genfromtxt(path, delimiter=",", names=True)
    table = table[np.isfinite(table[column])]
    positions = (table["x"] + 1j * table["y"]) * 999 / max(table["x"].max(), table["y"].max())
    occupied = np.prod(np.ptp(as_xy(positions), axis=0))
    side = np.sqrt(occupied * max(25 / len(table), 1 / 200))
    corners = side * (positions.real // side + 1j * (positions.imag // side))
    members = grouped(np.unique(corners, return_inverse=True)[1])
    usual = np.median([len(each) for each in members])
    members = [each for each in members if len(each) > 0.6 * usual]
    rings = [synthetic.squares(1, side, corners[each[0]])[0] for each in members]
    return Field(rings, positions, table[column], members, seed)


def run(replicates: int = 12, surveys: int = 12) -> list[list]:
    found = {}
    for case in CASES:
        name = "SD {:g}: {} cores, {} composites, {}".format(*case)
        found[name] = simulated(replicates, *case)
    reference = Path(os.environ.get("PARCELKRIG_REFERENCE", "../shared/reference")).resolve()
    for name, column in REAL:
        if (path := reference.parent / "truth" / "data" / f"dense-{name}.csv").exists():
            fields = [real_field(path, column, seed) for seed in range(surveys)]
            half = min(len(fields[0].rings) // 2, 40)
            scores = np.array(
                [
                    [*each.scores(40, half), each.scores_on_other_readings(40, half)]
                    for each in fields
                ]
            )
            found[f"{name} {column}: 40 cores, {half} composites, auto"] = scores
    return [
        ["Survey", "Taken as", *(f"Sampled: {each}" for each in SCORES), *SCORES],
        *(
            [name, taken, *row]
            for name, scores in found.items()
            for taken, row in zip(TAKEN_AS, scores.mean(axis=0))
        ),
    ]
