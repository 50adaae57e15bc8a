"""Findings from the samples alone, for a substance that was too seldom detected for a model."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...base.arrays import Array
from ...base.messages import Message, warning
from ...base.row_notes import add_note, no_notes
from ...kriging.forecast.evidence import FAR_ABOVE, Evidence, reach_notes
from ...kriging.forecast.exceedance import Columns, only_where, scattered
from ...kriging.predict.cover import Cover, Ground
from ...survey.features import Features
from ...survey.samples import Samples

FEWEST_SPOTS = 5  # for samples alone to clear anything


class Unmodelled:
    """Ground within their reach is clear if every result is. `problem` is why no model fits."""

    def __init__(self, samples: Samples, features: Features, problem: Message | None) -> None:
        self.samples, self.features, self.problem = samples, features, problem
        self.evidence = Evidence.of(samples.peaks, samples.limits, samples.positions)
        self.spots = len(np.unique(samples.positions))
        self.detections = len(samples) - self.evidence.non_detects
        self.limit = float(np.fmax.reduce(samples.limits))

    @cached_property
    def _cover(self) -> Cover:
        ground = Ground.of(self.samples.positions, self.samples.ground)
        return ground.cover(self.features.support, self.evidence.reach, self.evidence.ranks)

    @property
    def highest_detected(self) -> Array:
        return self._in_rows({"": self.evidence.highest_detected(self._cover)})[""]

    def speaks_for(self, thresholds: Array) -> Array:
        """Where the samples are enough, and whatever they detected is only a trace."""
        if self.spots < FEWEST_SPOTS:
            return np.zeros(len(thresholds), bool)
        if not self.detections:
            return np.isfinite(thresholds)
        is_too_few = self.problem is not None and self.problem.code == "fit.too-few-samples"
        is_seldom = is_too_few and self.evidence.non_detects > 0
        return is_seldom & (FAR_ABOVE * self.evidence.highest <= thresholds)

    def columns(self, thresholds: Array) -> Columns:
        cover, highest = self._cover, float(self.evidence.ranked.max())
        size, is_placed = len(thresholds), self.features.is_placed
        is_enough = is_placed & self.speaks_for(thresholds)
        cleared = is_enough & (self.limit <= thresholds)
        basis = np.select([cleared, is_enough], ["never-detected", "limit-too-high"], "no-result")
        notes = self.features.notes.copy()
        code = "finding.traces" if self.detections else "finding.never-detected"
        add_note(notes, cleared, Message(code, highest=highest))
        too_high = Message("finding.limit-too-high", limit=self.limit, detections=self.detections)
        add_note(notes, is_enough & ~cleared, too_high)
        add_note(notes, is_placed & ~is_enough & np.isfinite(thresholds), self._lack)
        notes[self.features.kept] += reach_notes(cover.far)
        counts = {"n_inside": cover.n_inside.astype(float), "d_nearest": cover.d_nearest}
        return {
            **without_result(size),
            "p_exceed": np.where(cleared, 0.0, np.nan),
            "decision": only_where(cleared, np.full(size, "below", object)),
            "note": notes,
            "est_upper": np.where(cleared, highest, np.nan),
            **self._in_rows({**counts, **self.evidence.columns(cover)}),
            "basis": basis.astype(object),
        }

    def notes(self, thresholds: Array) -> list[Message]:
        """`thresholds` are each row's strictest."""
        found = {"spots": self.spots, "unit": self.samples.unit, "highest": self.evidence.highest}
        if not self.detections:
            lacking = self.spots < FEWEST_SPOTS or (self.limit > thresholds).any()
            return [Message("unmodelled.never-detected", **found)] + (
                [warning("unmodelled.cannot-clear", limit=self.limit, least=FEWEST_SPOTS, **found)]
                if lacking
                else []
            )
        is_enough = self.speaks_for(thresholds)
        traces = Message("unmodelled.traces", detections=self.detections, **found)
        if not is_enough.any():
            return [warning("unmodelled.no-result", cause=self.problem)]
        if (is_enough & (self.limit <= thresholds) | np.isnan(thresholds)).all():
            return [traces]
        return [traces, warning("unmodelled.partly", cause=self.problem)]

    @property
    def _lack(self) -> Message:
        if self.detections:
            return Message("finding.no-result", cause=self.problem)
        return Message("finding.too-few-spots", spots=self.spots)

    def _in_rows(self, columns: Columns) -> Columns:
        return scattered(columns, self.features.kept, len(self.features.table))


class Presence(Unmodelled):
    """Against the standard "not present". A find keeps the ground that is nearest to it open."""

    @property
    def highest_detected(self) -> Array:
        return np.full(len(self.features.table), np.nan)

    def columns(self, thresholds: Array) -> Columns:
        cover, size, kept = self._cover, len(thresholds), self.features.kept
        is_found = np.zeros(size, bool)
        if self.detections:
            finds = self.samples.take(np.isnan(self.samples.limits))
            distances = Ground.of(finds.positions, finds.ground).holdings(self.features.support)[2]
            is_found[kept] = distances <= cover.d_nearest + 1e-6
        is_open = self.features.is_placed & np.isfinite(thresholds)
        is_found &= is_open
        cleared = is_open & ~is_found & (self.spots >= FEWEST_SPOTS)
        columns = {**super().columns(np.full(size, np.nan)), "max_sample": np.full(size, np.nan)}
        holds_one = is_found & (columns["d_nearest"] == 0)
        for rows, decision, basis, code in (
            (cleared, "below", "never-detected", "finding.not-found"),
            (holds_one, "uncertain", "hot-sample", "finding.found"),
            (is_found & ~holds_one, "uncertain", "hot-sample", "finding.found-nearby"),
            (is_open & ~is_found & ~cleared, None, "no-result", "finding.too-few-spots"),
        ):
            columns["decision"][rows], columns["basis"][rows] = decision, basis
            add_note(columns["note"], rows, Message(code, spots=self.spots))
        columns["p_exceed"][cleared] = columns["est_upper"][cleared] = 0.0
        return columns

    def notes(self, thresholds: Array) -> list[Message]:
        finds = np.isnan(self.samples.limits)
        if finds.any():
            return [warning("unmodelled.found", rows=self.samples.rows_of(finds), spots=self.spots)]
        is_enough = self.spots >= FEWEST_SPOTS
        not_found = Message("unmodelled.not-found", spots=self.spots, is_enough=is_enough)
        return [not_found.at_level("info" if is_enough else "warning")]


def without_result(size: int) -> Columns:
    """The columns that every finding has, for rows of which nothing is known."""
    return {
        "p_exceed": np.full(size, np.nan),
        "decision": np.full(size, None, object),
        "note": no_notes(size),
        **{name: np.full(size, np.nan) for name in ("est", "est_lower", "est_upper")},
        "basis": np.full(size, "no-result", object),
    }
