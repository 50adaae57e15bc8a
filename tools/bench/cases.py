"""The surveys that are timed, and the clock."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

import numpy as np
from parcelkrig.core.base.arrays import Array
from parcelkrig.core.jobs.assess.assessment import Assessment
from parcelkrig.core.jobs.assess.job import assess
from parcelkrig.core.kriging.model.model import Model
from parcelkrig.core.kriging.model.transforms import IDENTITY
from parcelkrig.core.study.settings import AssessSettings
from parcelkrig.core.tables.table import Inputs

from .. import ROOT, synthetic

SILL, RANGE, NUGGET = 0.8, 300.0, 0.2
MODEL = Model(IDENTITY, "1", synthetic.exponential(SILL, RANGE, NUGGET))
_ANGLES = np.linspace(0, 2 * np.pi, 10_000, endpoint=False)
_RADII = 200 + 20 * np.sin(9 * _ANGLES) + 2 * np.sin(301 * _ANGLES)
LONG_RING = 3000 + 3000j + _RADII * np.exp(1j * _ANGLES)


@dataclass
class Survey:
    positions: Array
    values: Array
    rings: list[Array]

    @classmethod
    def of(cls, samples: int, parcels: int, side: float) -> Survey:
        random = np.random.default_rng(1)
        positions = synthetic.scatter(random, samples, side)
        field = np.sqrt(SILL) * synthetic.waves(random, positions, RANGE)
        values = 10 + field + random.normal(0, np.sqrt(NUGGET), samples)
        return cls(positions, values, synthetic.voronoi(random, parcels, side))

    def inputs(self) -> Inputs:
        samples = synthetic.points_table(self.positions, z=self.values)
        return synthetic.inputs_of(samples, synthetic.parcels_table(self.rings))

    def assessing(self, **options: Any) -> Callable[[], Assessment]:
        """From geometries in memory to finished columns."""
        inputs = self.inputs()
        settings = AssessSettings(value="z", model=MODEL, threshold=(11,), **options)
        return lambda: assess(inputs, settings)

    def write_samples(self, path: Path) -> Path:
        table = np.transpose([self.positions.real, self.positions.imag, self.values])
        np.savetxt(path, table, "%.10g", ",", header="x,y,z", comments="")
        return path


def raster_survey() -> Survey:
    """Its corner samples make a raster of 3 m cells a million of them."""
    survey = Survey.of(500, 50, 3000)
    survey.positions[:2] = 0, 3000 + 3000j
    return survey


def best_of(work: Callable[[], Any], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def reference(case: str) -> Path | None:
    """The folder of reference data. Without it, says that the case is skipped."""
    if "PARCELKRIG_REFERENCE" in os.environ:
        return Path(os.environ["PARCELKRIG_REFERENCE"])
    print(f"{case}: skipped, because PARCELKRIG_REFERENCE does not name the reference data")
    return None


def output_of(code: str, root: Path = ROOT) -> tuple[list[str], float]:
    """The words printed by a fresh interpreter in that checkout, and its peak gigabytes."""
    # Linux's own high-water mark. getrusage's would include this process's, from before the exec.
    peak = "print([line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line][0])"
    done = subprocess.run(
        [sys.executable, "-c", f"import tools\n{code}\n{peak}"],
        cwd=root,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    *words, kilobytes = done.stdout.split()
    return words, int(kilobytes) / 1e6


def in_process(code: str) -> tuple[float, float]:
    """The seconds and the peak gigabytes of a fresh interpreter that can import parcelkrig."""
    start = time.perf_counter()
    _, gigabytes = output_of(code)
    return time.perf_counter() - start, gigabytes


def command(*arguments: Any) -> tuple[float, float]:
    return in_process(
        f"from parcelkrig.ui.cli import main\nif main({list(map(str, arguments))!r}): raise "
        "SystemExit(1)"
    )
