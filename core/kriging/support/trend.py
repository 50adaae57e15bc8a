"""A trend's design matrix, at samples and averaged over targets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from ...base.arrays import Array, offsets, total
from ...base.errors import refusal
from ...base.messages import Message
from ...base.row_notes import add_note, no_notes
from ..model.departures import OFFSETS, Departures, Rule, gauss_rule, summed
from .composites import Composites
from .interior import Nodes, interior_nodes
from .parcels import Parcels, Points, Support
from .terms import Classes, Fields, PolynomialColumns, TermColumns


@dataclass(frozen=True, eq=False)
class Averaged:
    """A trend's columns averaged over each target, with its departures within them."""

    design: Array  # NaN in the row of a target where a term is unknown
    departures: Departures
    notes: Array


class Trend:
    """The constant and the terms' columns, centred and scaled at the samples."""

    def __init__(
        self,
        terms: Sequence[TermColumns],
        positions: Array,
        fields: Fields,
        composites: Composites | None = None,
    ) -> None:
        self.terms = list(terms)
        constant = str(Message("coefficient.constant"))
        self.labels = [constant, *(label for term in terms for label in term.labels)]
        raw = self._raw(positions, fields, composites)
        self.centre, self.scale = raw.mean(axis=0), raw.std(axis=0)
        self.scale[self.scale <= 1e-12 * np.abs(self.centre)] = np.inf
        self.centre[0], self.scale[0] = 0, 1
        self.at_samples = (raw - self.centre) / self.scale
        self._require_independent()

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def varies_within(self) -> bool:
        return any(term.varies_within for term in self.terms)

    def design_of(self, positions: Array, fields: Fields, composites: Composites | None) -> Array:
        """The design matrix at other samples, with NaN in any row where a term is unknown."""
        return (self._raw(positions, fields, composites) - self.centre) / self.scale

    def _raw(self, positions: Array, fields: Fields, composites: Composites | None) -> Array:
        columns = [
            term.over_samples(composites)
            if composites and term.varies_within
            else term.at(positions, fields)
            for term in self.terms
        ]
        return _beside(len(positions), columns)

    def within_samples(self, positions: Array, composites: Composites | None) -> Array:
        """The `deviations` at the samples' nodes."""
        if composites is None:
            return np.zeros((len(positions), len(self)))
        return self.deviations(Points(positions), composites.nodes)

    def require_layers(self, code: str) -> None:
        """Refuses a term that is a field. `code` is the refusal that says which targets lack it."""
        for each in self.terms:
            if not each.varies_within:
                cure = Message("trend.give-layer", name=each.term.name)
                raise refusal(code, term=str(each.term), cure=cure)

    def over(self, support: Support, fields: Fields | None, coefficients: Array) -> Averaged:
        """Averages the trend over targets. `coefficients` has a row for each transform.

        Without `fields`, the caller fills in the columns of the terms that are fields.
        """
        count, nodes = len(support), None
        if isinstance(support, Parcels) and self.varies_within:
            nodes = interior_nodes(support, support.radii / 2)
        columns, notes = [], no_notes(count)
        for term in self.terms:
            if isinstance(support, Parcels) and nodes and term.varies_within:
                values, shares = term.over(support, nodes)
            elif fields is None and not term.varies_within:
                values, shares = np.zeros((count, len(term.labels))), np.ones(count)
            else:
                values = term.at(support.centres, fields or {})
                shares = np.isfinite(values).all(axis=1).astype(float)
            columns.append(values)
            name, is_known = str(term.term), np.isfinite(values).all(axis=1)
            for row in np.flatnonzero(is_known & (shares < 0.999)):
                share = round(min(shares[row], 0.99), 2)
                add_note(notes, row, Message("row.trend-partly-known", term=name, share=share))
            cause = Message("row.term-missing", term=name, is_class=isinstance(term, Classes))
            add_note(notes, ~is_known & (shares < 0.999), Message("row.trend-missing", cause=cause))
        departures = Departures.none(count)
        if isinstance(support, Parcels) and nodes:
            departures = self._departures(support, nodes, columns, coefficients[:, : len(self)])
        return Averaged((_beside(count, columns) - self.centre) / self.scale, departures, notes)

    def _departures(
        self, parcels: Parcels, nodes: Nodes, means: Sequence[Array], coefficients: Array
    ) -> Departures:
        count, deviations = len(parcels), self.deviations(parcels, nodes)
        stepped: list[tuple[slice, list[Rule]]] = []
        smooth = np.zeros(len(self), bool)
        for term, own, mean in zip(self.terms, self._slices(), means):
            if term.varies_within:
                exact = term.departures(parcels, mean, coefficients[:, own] / self.scale[own])
                stepped += [(own, exact)] if exact else []
                smooth[own] = not exact

        def variance(values: Array) -> Array:
            return total(nodes.owners, nodes.weights * values**2, count)

        result = Departures.none(count, len(coefficients), OFFSETS)
        for index, beta in enumerate(coefficients):
            parts = [deviations[:, own] @ beta[own] for own, _ in stepped]
            rules = [exact[index] for _, exact in stepped]
            if smooth.any():
                parts.append(deviations @ (beta * smooth))
                rules.append(gauss_rule(nodes.owners, parts[-1], nodes.weights, count))
            result.variance[:, index] = whole = variance(deviations @ beta)
            shared = whole - sum(map(variance, parts))
            result.offsets[:, index], result.shares[:, index] = summed(rules, shared)
        return result

    def _slices(self) -> list[slice]:
        """Each term's columns."""
        ends = 1 + offsets(np.array([len(term.labels) for term in self.terms], int))
        return [slice(start, stop) for start, stop in zip(ends, ends[1:])]

    def deviations(self, parcels: Support, nodes: Nodes) -> Array:
        """The design at each node less its mean over the parcel's nodes; zero where unknown."""
        positions, count = nodes.positions(parcels), len(nodes.owners)
        columns = [
            term.at(positions, {}) if term.varies_within else np.zeros((count, len(term.labels)))
            for term in self.terms
        ]
        result = _beside(count, columns) / self.scale
        for column in result.T:
            known = np.isfinite(column)
            owners, weights = nodes.owners[known], nodes.weights[known]
            shares = total(owners, weights, len(parcels))
            column[known] -= (
                total(owners, weights * column[known], len(parcels))[owners] / shares[owners]
            )
            column[~known] = 0
        return result

    def set_polynomial(self, design: Array, positions: Array) -> None:
        """Makes the polynomial's columns exact at the positions, for generalised covariances."""
        for term, own in zip(self.terms, self._slices()):
            if isinstance(term, PolynomialColumns):
                design[:, own] = (term.at(positions, {}) - self.centre[own]) / self.scale[own]

    def in_own_units(
        self, coefficients: Array, covariance: Array
    ) -> dict[str, tuple[float, float]]:
        """Each column's coefficient and standard error, without the centring and scaling."""
        undo = np.diag(1 / self.scale)
        undo[0, 1:] = -self.centre[1:] / self.scale[1:]
        own = slice(len(self))
        errors = np.sqrt(np.diag(undo @ covariance[own, own] @ undo.T).clip(0))
        pairs = zip((undo @ coefficients[own]).tolist(), errors.tolist())
        return dict(zip(self.labels, pairs))

    def _require_independent(self) -> None:
        samples = len(self.at_samples)
        if samples < len(self):
            raise refusal("trend.too-many-coefficients", coefficients=len(self), samples=samples)
        triangle = np.linalg.qr(self.at_samples)[1]
        for column in np.flatnonzero(np.abs(triangle.diagonal()) < 1e-7 * np.sqrt(samples))[:1]:
            mix = solve_triangular(triangle[:column, :column], triangle[:column, column])
            twins = [self.labels[each] for each in np.flatnonzero(np.abs(mix) > 1e-5)]
            raise refusal("trend.dependent-term", term=self.labels[column], others=twins)


def _beside(count: int, columns: Sequence[Array]) -> Array:
    return np.hstack([np.ones((count, 1)), *columns])
