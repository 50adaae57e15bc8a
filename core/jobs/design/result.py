"""A finished design: its points, its curve and its summary."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array
from ...base.errors import InputError
from ...base.figures import count, figure, number
from ...base.messages import Message
from ...base.notes import infos
from ...kriging.forecast.exceedance import Columns
from ...results.rows import Results
from ...study.study import Study
from ...survey.features import Features
from ...survey.frame import Frame
from ...tables.numbers import read_weights
from ...tables.table import Table
from ..assess.legacy import SiteAssessment
from .candidates import composites_at
from .planning import Outcome
from .settings import DesignSettings
from .stopping import net_savings, worth_taking

_FORCED = "Expected mistakes if uncertain parcels had to be decided"


@dataclass(frozen=True, eq=False)
class Design:
    study: Study | None  # a first survey has none
    settings: DesignSettings
    xy: Array
    crs: str | None  # the targets'
    columns: Columns
    curve: Array  # the criterion and the expected uncertain parcels, from no points on
    summary: list[Message]
    site: SiteAssessment | None = None  # if it is for a whole site's verdicts

    @property
    def aim(self) -> str:
        """What the criterion measures."""
        settings = self.settings
        if settings.criterion != "decision":
            return settings.criterion.upper()
        if settings.weight or (settings.miss_cost, settings.needless_cost) != (1, 1):
            return "Expected cost of wrong decisions"
        return _FORCED

    def results(self) -> Results:
        table = Table("points", {}, range(len(self.xy)))
        return Results.at_points(table, self.xy, self.crs, self.columns, self.settings.threshold)

    def notes(self) -> list[Message]:
        return self.summary + self.outcome()

    def outcome(self) -> list[Message]:
        settings, (first, last) = self.settings, self.curve[[0, -1]]
        noun = "composite" if settings.new_increments else "point"
        done = (
            f"{count(settings.add, noun)} proposed"
            if settings.add
            else f"{count(settings.remove, 'station')} can go"
        )
        lines = [f"{self.aim}: {figure(first[0])} now, {figure(last[0])} afterwards."]
        if np.isfinite(first[1]):
            lines.insert(
                0,
                f"Uncertain parcels: {number(first[1], ',.0f')} now, "
                f"about {number(last[1], ',.0f')} afterwards.",
            )
        lines[0] = f"{done}. {lines[0]}"
        if settings.add and last[1] > 0.9 * first[1] > 0:
            lines[0] += " That settles few of them: it would take many more samples."
        if settings.sample_cost is not None:
            lines.append(_where_to_stop(self.columns["gain"], settings.sample_cost))
        return infos(lines)


def _where_to_stop(gains: Array, cost: float) -> str:
    best, each = worth_taking(gains, cost), f"At {number(cost, ',.12g')} a sample"
    if not best:
        return (
            f"{each}, none is expected to pay for itself. Check that the costs of wrong decisions "
            "are in the same unit."
        )
    saving = f"saves about {figure(float(f'{net_savings(gains, cost)[best]:.2g}'), 2)} net"
    if best == len(gains):
        return f"{each}, taking all {saving}. More may pay too, so ask for more."
    return f"{each}, stop after {best}: that {saving}, and further ones cost more than they save."


def parcel_weights(parcels: Table, rows: Array, settings: DesignSettings) -> Array | None:
    if not settings.weight:
        return None
    weights = read_weights(parcels, settings.weight, rows, settings.decimal)
    if not weights.any():
        raise InputError(
            f"The weight '{settings.weight}' is zero for every parcel. Choose another field."
        )
    return weights


def chosen_rows(
    outcome: Outcome, positions: Array, frame: Frame, parcels: Features, settings: DesignSettings
) -> tuple[Array, Columns]:
    """The coordinates and the columns of the chosen ones among the `positions`."""
    columns = {"rank": np.arange(1.0, len(outcome.chosen) + 1), "criterion": outcome.criterion[1:]}
    if settings.sample_cost is not None:
        columns["gain"] = -np.diff(outcome.criterion)
    if np.isfinite(outcome.uncertain[0]):
        columns["uncertain"] = outcome.uncertain[1:]
    chosen = positions[outcome.chosen]
    if settings.new_increments:
        chosen, of_parcels = composites_at(chosen, parcels, settings)
        columns.update(of_parcels)
    return frame.coordinates(chosen, parcels.crs), columns
