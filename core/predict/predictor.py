"""A fitted system that predicts one chunk of targets at a time, in any thread or process."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, as_xy
from ..model.covariance import Covariance
from ..model.model import from_modelled
from ..support.parcels import Parcels, Support
from ..support.proximity import sample_cover, tree_of
from .constrained import Constrained, Matching, constrained, unconstrained
from .distribution import Distribution
from .local import LocalSystems, Tile
from .lognormal import DOUBTFUL_SPREAD, Shift, lognormal_error
from .observations import Observations
from .prediction import Prediction, Targets
from .system import Kriged, System
from .uncertainty import Allowed, PlugIn


@dataclass(frozen=True, eq=False)
class Chunk:
    """Targets that are worked on together. Under CMCK their neighbours follow them."""

    targets: Targets
    method: str
    places: Array  # of the chunk's own targets among all
    tile: Tile | None = None
    neighbours: tuple[Array, Array] | None = None  # runs of indices into `targets`, and starts
    groups: Array | None = None


@dataclass(frozen=True, eq=False)
class Predictor:
    systems: System | LocalSystems
    transform: str = "none"
    allowance: PlugIn = PlugIn()
    non_negative: bool = False  # the values cannot be below zero

    @property
    def data(self) -> Observations:
        return self.systems.data

    @property
    def covariance(self) -> Covariance:
        return self.systems.covariance

    @cached_property
    def samples(self) -> cKDTree:
        """The main variable's."""
        return tree_of(self.data.positions[self.data.main])

    def system(self, tile: Tile | None) -> tuple[System, bool]:
        """The system for a tile, and whether it leaves out samples that matter."""
        if isinstance(self.systems, System):
            return self.systems, False
        return self.systems.system(tile or self.systems.root)

    def system_around(self, support: Support) -> tuple[System, bool]:
        """The same for one system that serves all these targets."""
        xy = as_xy(support.centres)
        low = (xy - support.radii[:, None]).min(axis=0)
        high = (xy + support.radii[:, None]).max(axis=0)
        return self.system((complex(*(low + high) / 2), float((high - low).max())))

    def predict(self, chunk: Chunk) -> Prediction:
        return self.solve(chunk, *self.system(chunk.tile))[0]

    def solve(
        self, chunk: Chunk, system: System, thinned: bool
    ) -> tuple[Prediction, Kriged, Array]:
        """The prediction, with the kriging and the shift that it rests on."""
        targets = chunk.targets
        covariances = system.covariances(targets.support, matching=chunk.method == "cmck")
        kriged = system.krige(covariances, targets.design)
        if chunk.neighbours:
            form = Matching(system, covariances, kriged).with_neighbours(*chunk.neighbours)
        elif chunk.groups is not None:
            form = Matching(system, covariances, kriged).in_groups(chunk.groups)
        elif chunk.method == "ck":
            form = constrained(kriged, self.covariance.order is None)
        else:
            form = unconstrained(kriged, chunk.method)
        if thinned:
            form.note[:] += "So large an area was predicted from a selection of its samples. "

        shifter = Shift(covariances, targets.trend_variance, self.transform)
        shift = shifter.under(self.covariance)
        holders, held, d_nearest = sample_cover(targets.support, self.samples)
        if self.transform == "log" and chunk.method != "cs":
            self._doubt_lognormal(form, targets.support, kriged, shift, holders, held)
        allowed = self.allowance.allow(system, covariances, kriged, shifter)
        cover = np.bincount(holders, minlength=len(targets)), d_nearest
        prediction = self.assemble(kriged, form, allowed, shift, cover)
        return prediction.take(slice(len(chunk.places))), kriged, shift

    def assemble(
        self,
        kriged: Kriged,
        form: Constrained,
        allowed: Allowed,
        shift: Array,
        cover: tuple[Array, Array],
    ) -> Prediction:
        """Takes a predictor back to the values' units."""
        value, error = kriged.trend + form.signal, allowed.error + form.penalty
        mean, se = value, np.sqrt(error)
        if self.transform == "log":
            # A predictor that varies less than its target needs half the difference to be unbiased.
            # Above order 0 there is no such difference, and the conditional mean takes its place.
            lost = kriged.error if self.covariance.order else form.lost_variance
            mean = from_modelled(value + shift + lost / 2, "log")
            se = lognormal_error(mean, error + allowed.shift_error)
        elif self.non_negative:
            form.note[mean < 0] += "The prediction was negative and is bounded at zero. "
            mean = mean.clip(0)
        return Prediction(
            mean=mean,
            se=se,
            value=value,
            error=error,
            given=allowed.distribution,
            offset=form.signal - kriged.signal,
            penalty=form.penalty,
            prior=Distribution.normal(kriged.trend + shift, kriged.variance.clip(0)),
            sqrt_p=form.sqrt_p,
            sqrt_q=form.sqrt_q,
            k=form.k,
            n_inside=cover[0],
            d_nearest=cover[1],
            method=form.method,
            note=form.note,
        )

    def _doubt_lognormal(
        self,
        form: Constrained,
        support: Support,
        kriged: Kriged,
        shift: Array,
        holders: Array,
        held: Array,
    ) -> None:
        if not isinstance(support, Parcels):
            return
        doubtful = 2 * shift - self.covariance.nugget > DOUBTFUL_SPREAD
        scatter = 2 * shift + self.covariance.measurement_error + kriged.error
        excess = self.data.values[self.data.main[held]] - kriged.value[holders]
        doubtful[holders[excess > np.maximum(3 * np.sqrt(scatter[holders].clip(0)), 1)]] = True
        form.note[doubtful] += "Large or holding a hot spot: check its mean by simulation (cs). "
