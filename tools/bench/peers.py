"""The same work in other programs. None of them is a dependency of ParcelKrig."""

from __future__ import annotations

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from parcelkrig.core.base.arrays import Array, as_xy
from pykrige.ok import OrdinaryKriging
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

from .cases import NUGGET, RANGE, SILL, Survey

GSTAT = f"""
suppressMessages({{library(sp); library(gstat)}})
samples <- read.csv("samples.csv"); coordinates(samples) <- ~x + y
corners <- read.csv("corners.csv")
rings <- split(corners[c("x", "y")], corners$id)
parcel <- function(id) Polygons(list(Polygon(rings[[id]], hole = FALSE)), id)
parcels <- SpatialPolygons(lapply(names(rings), parcel))
model <- vgm({SILL}, "Exp", {RANGE}, {NUGGET})
seconds <- system.time(result <- krige(z ~ 1, samples, parcels, model, debug.level = 0))
cat(seconds[["elapsed"]], result$var1.pred)
"""
NLME = """
library(nlme)
samples <- read.csv("samples.csv")
start <- corExp(c(300, 0.2), form = ~x + y, nugget = TRUE)
seconds <- system.time(fit <- gls(z ~ 1, samples, start, method = "REML"))
found <- c(fit$sigma^2, coef(fit$modelStruct$corStruct, unconstrained = FALSE))
cat(seconds[["elapsed"]], format(found, digits = 12))
"""


def in_r(script: str, survey: Survey) -> tuple[float, Array]:
    """The seconds that the script times, and the numbers that it prints after them."""
    with tempfile.TemporaryDirectory() as name:
        survey.write_samples(Path(name) / "samples.csv")
        rows = [
            (index, z.real, z.imag)
            for index, ring in enumerate(survey.rings)
            for z in (*ring, ring[0])
        ]
        np.savetxt(Path(name) / "corners.csv", rows, "%.12g", ",", header="id,x,y", comments="")
        (Path(name) / "peer.R").write_text(script)
        done = subprocess.run(
            ["Rscript", "peer.R"], cwd=name, capture_output=True, text=True, check=True
        )
    seconds, *numbers = map(float, done.stdout.split())
    return seconds, np.array(numbers)


def pykrige(survey: Survey, targets: Array) -> None:
    """Values and errors at points, in batches that fit in memory."""
    parameters = {"psill": SILL, "range": 3 * RANGE, "nugget": NUGGET}
    kriging = OrdinaryKriging(*as_xy(survey.positions).T, survey.values, "exponential", parameters)
    for batch in np.array_split(targets, len(targets) // 50_001 + 1):
        kriging.execute("points", batch.real, batch.imag)


def floor(survey: Survey, targets: Array) -> None:
    """One covariance per sample and target, and one triangular solve."""
    xy = as_xy(survey.positions)
    root = cholesky(SILL * np.exp(-cdist(xy, xy) / RANGE) + NUGGET * np.eye(len(xy)), lower=True)
    solve_triangular(
        root, np.exp(cdist(as_xy(targets), xy) / -RANGE).T, lower=True, check_finite=False
    )
