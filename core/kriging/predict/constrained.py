"""Constrained kriging and its covariance-matching form (Hofer and Papritz, section 2).

Every predictor is x′β + K′ c′Σ⁻¹(Z - Xβ). They differ only in K.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, expand, grouped
from ...base.blas import product
from ...base.choices import Method
from ...base.messages import Message
from ...base.row_notes import add_note, no_notes
from ..support.covariances import TargetCovariances
from .system import Kriged, System

# Below this share of the target's variance, P or Q is lost in rounding and counts as zero.
NEGLIGIBLE = 1e-12
LARGE_K = 5.0
LARGEST_GROUP = 40


@dataclass(frozen=True, eq=False)
class Constrained:
    """A predictor, by how it departs from universal kriging."""

    method: Array
    note: Array
    signal: Array  # K′ c′Σ⁻¹(Z - Xβ)
    penalty: Array  # its mean squared error less UK's
    lost_variance: Array  # the target's variance less its own
    sqrt_p: Array
    sqrt_q: Array
    k: Array


def unconstrained(kriged: Kriged, method: Method) -> Constrained:
    """K = 1, or K = 0 for the trend alone."""
    k, count = float(method != "gls"), len(kriged.q)
    return Constrained(
        np.array([method], object).repeat(count),
        no_notes(count),
        k * kriged.signal,
        (1 - k) * kriged.q,
        kriged.p - k * kriged.q,
        *np.full((3, count), np.nan),
    )


def constrained(kriged: Kriged, bounded: bool) -> Constrained:
    """CK where it exists, and UK elsewhere."""
    result = unconstrained(kriged, "uk")
    if not bounded:
        add_note(result.note, slice(None), Message("constrained.unbounded"))
        return result
    floor = NEGLIGIBLE * kriged.variance
    is_informed = kriged.q > floor
    add_note(result.note, is_informed & (kriged.p <= floor), Message("constrained.uncertain-trend"))
    add_note(result.note, ~is_informed, Message("constrained.no-sample-near"))
    exists = is_informed & (kriged.p > floor)
    sqrt_p, sqrt_q = np.sqrt(kriged.p[exists]), np.sqrt(kriged.q[exists])
    k = sqrt_p / sqrt_q  # eq. 9
    signal = k * kriged.signal[..., exists]  # eq. 10
    _record(result, exists, "ck", signal, (sqrt_p - sqrt_q) ** 2, sqrt_p, sqrt_q, k)  # eq. 13
    add_note(result.note, result.k > LARGE_K, Message("constrained.amplified"))
    return result


class Matching:
    """CMCK for sets of targets, on top of the CK that remains where no set works."""

    def __init__(self, system: System, covariances: TargetCovariances, kriged: Kriged) -> None:
        self.system, self.covariances, self.kriged = system, covariances, kriged
        self.result = constrained(kriged, system.covariance.order is None)

    def with_neighbours(self, neighbours: Array, starts: Array) -> Constrained:
        """CMCK for each of the first targets with its neighbours, dropping the furthest at need."""
        counts = np.diff(starts)
        own, place = expand(counts)
        sets = np.repeat(np.arange(len(counts))[:, None], counts.max(initial=0) + 1, axis=1)
        sets[own, place + 1] = neighbours
        self._prepare([sets[each, : counts[each[0]] + 1] for each in grouped(counts)])
        left = np.where(self.result.method[: len(counts)] == "ck", counts, 0)
        self._note_unmatched(np.flatnonzero(self.result.method == "ck"))
        for size in range(left.max(initial=0), 0, -1):
            trying = np.flatnonzero(left == size)
            solved = self._solve(sets[trying, : size + 1], kept=1)
            left[trying[~solved]] -= 1
            for each in trying[solved & (counts[trying] > size)]:
                fewer = Message("constrained.fewer-neighbours", used=size, neighbours=counts[each])
                add_note(self.result.note, each, fewer)
        return self.result

    def in_groups(self, labels: Array) -> Constrained:
        """Aldworth and Cressie's partitioned predictor (4.7). A group that fails is halved."""
        able = np.flatnonzero(self.result.method == "ck")
        self._note_unmatched(able)
        groups = [able[each] for each in grouped(labels[able])]
        self._prepare([group[None] for group in groups])
        for group in groups:
            pending = [group]
            while pending:
                members = pending.pop()
                if len(members) > 1 and not self._solve(members[None], len(members))[0]:
                    pending += halves(members, self.covariances.support.centres)
                elif 1 < len(members) < len(group):
                    add_note(self.result.note, members, Message("constrained.part-of-group"))
        return self.result

    def _note_unmatched(self, chosen: Array) -> None:
        self._own_notes = self.result.note.copy()
        add_note(self.result.note, chosen, Message("constrained.unmatched"))

    def _prepare(self, batches: list[Array]) -> None:
        """P (eq. 8) and Q (eq. 7), for every two targets that share a set."""
        kriged, spread = self.kriged, self.system.beta.covariance
        needed = np.zeros((len(kriged.q),) * 2, bool)
        for sets in batches:
            needed[sets[:, :, None], sets[:, None, :]] = True
        first, second = np.nonzero(np.triu(needed, 1))
        prior = np.diag(kriged.variance)
        if len(first):
            between = self.covariances.of_pairs(self.system.covariance, first, second)
            prior[first, second] = prior[second, first] = between
        self.p = prior - kriged.design @ spread @ kriged.design.T
        self.q = (
            product(kriged.whitened, kriged.whitened.T)
            - kriged.explained @ spread @ kriged.explained.T
        )

    def _solve(self, sets: Array, kept: int) -> Array:
        """Records the first `kept` members of each set for which CMCK exists, and says which."""
        pairs = sets[:, :, None], sets[:, None, :]
        p_values, p_vectors = np.linalg.eigh(self.p[pairs])
        q_values, q_vectors = np.linalg.eigh(self.q[pairs])
        floor = NEGLIGIBLE * self.kriged.variance[sets[:, 0]]
        exists = (p_values[:, 0] > floor) & (q_values[:, 0] > floor)

        def power(values: Array, vectors: Array, exponent: float) -> Array:
            scaled = vectors[exists] * values[exists, None, :] ** exponent
            return scaled @ vectors[exists].swapaxes(1, 2)

        p1, q1 = power(p_values, p_vectors, 0.5), power(q_values, q_vectors, 0.5)
        k = power(q_values, q_vectors, -0.5) @ p1
        signal = np.einsum("sij,...si->...sj", k, self.kriged.signal[..., sets[exists]])  # eq. 6
        penalty = ((p1 - q1) ** 2).sum(axis=2)  # eq. 11
        columns = [signal, penalty, *(each.diagonal(axis1=1, axis2=2) for each in (p1, q1, k))]
        chosen = sets[exists, :kept]
        _record(self.result, chosen, "cmck", *(each[..., :kept] for each in columns))
        self.result.note[chosen] = self._own_notes[chosen]
        return exists


def halves(members: Array, centres: Array) -> list[Array]:
    """Split across the longer side."""
    own = centres[members]
    key = own if np.ptp(own.real) >= np.ptp(own.imag) else own * -1j
    return np.array_split(members[np.argsort(key)], 2)


def _record(result: Constrained, chosen: Array, method: Method, *columns: Array) -> None:
    result.method[chosen], result.lost_variance[chosen] = method, 0
    targets = (result.signal, result.penalty, result.sqrt_p, result.sqrt_q, result.k)
    for target, column in zip(targets, columns):
        target[..., chosen] = column
