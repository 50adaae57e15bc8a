"""The surveys that are timed, and the clock."""

from __future__ import annotations

import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

import numpy as np
from parcelkrig.core.arrays import Array
from parcelkrig.core.assessment.single import Assessment
from parcelkrig.core.jobs.assess import assess
from parcelkrig.core.model.model import Model
from parcelkrig.core.model.transforms import IDENTITY
from parcelkrig.core.options.settings import AssessSettings
from parcelkrig.core.survey.table import Inputs

from .. import ROOT, synthetic

SILL, RANGE, NUGGET = 0.8, 300.0, 0.2
MODEL = Model(IDENTITY, "1", synthetic.exponential(SILL, RANGE, NUGGET))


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


def best_of(work: Callable[[], Any], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_process(code: str) -> tuple[float, float]:
    """The seconds and the peak gigabytes of a fresh interpreter that can import parcelkrig."""
    # Linux's own high-water mark. getrusage's would include this process's, from before the exec.
    peak = "print([line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line][0])"
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", f"import tools\n{code}\n{peak}"],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return time.perf_counter() - start, int(done.stdout.split()[-1]) / 1e6


def command(*arguments: Any) -> tuple[float, float]:
    return in_process(
        f"from parcelkrig.ui.cli import main\nif main({list(map(str, arguments))!r}): raise "
        "SystemExit(1)"
    )
