"""A whole site's result: every substance, layer and land use, and each parcel's verdict."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Union

import numpy as np

from ...base.arrays import Array
from ...base.figures import count, number, over_threshold
from ...base.journal import Journal
from ...base.messages import Message, verbatim
from ...base.notes import Note
from ...kriging.forecast.evidence import reach_notes
from ...kriging.forecast.exceedance import DECISIONS, Columns, is_undecided
from ...results.columns import KEY
from ...results.rows import Results
from ...study.describe import by_method
from ...study.settings import AssessSettings
from ...study.study import Study
from ...survey.features import Features, counted_areas
from ...survey.site import Site
from ...survey.standards import Standard
from ...tables.table import Table
from .parts import Part
from .single import Assessment, noun_for, without_a_result
from .verdict import Finding, combined, highest_tier, long_table, verdict


@dataclass(frozen=True, eq=False)
class SiteAssessment:
    settings: AssessSettings
    site: Site
    features: Features
    standards: Sequence[Standard]
    parts: Sequence[Part]
    deciding: Sequence[Collection[str]]  # for each part, the tiers on which the verdict rests
    journal: Journal  # what concerns no one part
    keys: Array  # by which each row is known once it is stored

    @property
    def study(self) -> Study | None:
        """The study of the first part that has one."""
        return next((part.assessment.study for part in self.parts if part.assessment), None)

    @property
    def subject(self) -> str:
        substances = list(dict.fromkeys(part.substance for part in self.parts))
        if len(self.parts) == 1:
            return self.parts[0].title
        return ", ".join(substances) if len(substances) < 5 else f"{len(substances)} substances"

    @cached_property
    def findings(self) -> list[list[Finding]]:
        """For each part, a finding for each of its tiers."""
        return [part.findings(self.features) for part in self.parts]

    @cached_property
    def decisive(self) -> list[tuple[Part, Finding]]:
        """The findings that the verdict rests on, each with its part."""
        return [
            (part, finding)
            for part, findings, tiers in zip(self.parts, self.findings, self.deciding)
            for finding in findings
            if finding.tier in tiers
        ]

    @cached_property
    def columns(self) -> Columns:
        """A row for each parcel. With a single finding, it has all of that one's columns too."""
        findings = [finding for _, finding in self.decisive]
        columns = {**verdict(findings, self.placed), "note": self._row_notes()}
        if len(findings) == 1:
            own = findings[0].columns
            columns = {
                **own,
                **{name: columns[name] for name in ("decision", "driver", "dig_depth")},
            }
        every = [finding for each in self.findings for finding in each]
        if self.standards and any(finding.tier for finding in every):
            columns["tier"] = highest_tier(every)
        return columns

    @property
    def placed(self) -> Array:
        return np.isin(np.arange(len(self.keys)), self.features.kept)

    @property
    def areas(self) -> Array:
        return self.features.areas

    @cached_property
    def counted_areas(self) -> Array:
        """Each row's area for totals, in which ground that parcels share counts once."""
        return counted_areas(self.features)

    def results(self) -> Results:
        columns = {**self.columns, KEY: self.keys.astype(float)}
        return Results.of_features(self.features, self.site.frame, columns, ())

    def details(self) -> Results:
        """A row for each parcel, substance, layer and tier, with the parcel's geometry."""
        findings, parcels = [each for own in self.findings for each in own], self.results()
        shapes = [shape for shape in parcels.geometries for _ in findings]
        table = Table("details", {}, range(len(shapes)))
        return Results(table, shapes, parcels.crs, long_table(findings, self.keys))

    def only(self, keys: Collection[int]) -> SiteAssessment:
        """The rows with those keys, with the results that they have among all."""
        rows = np.flatnonzero(np.isin(self.keys, list(keys)))
        if len(rows) == len(self.keys):
            return self
        parts = [
            replace(
                part,
                thresholds={tier: limits[rows] for tier, limits in part.thresholds.items()},
                assessment=part.assessment and part.assessment.only(keys),
            )
            for part in self.parts
        ]
        features = self.features.take_rows(rows)
        return replace(self, features=features, parts=parts, keys=self.keys[rows])

    def notes(self) -> list[Message]:
        return self.summary() + self.outcome()

    def summary(self) -> list[Message]:
        """What all parts say is said once. The rest has each one's title as its subject."""
        said = [part.notes() for part in self.parts]
        common = [note for note in said[0] if all(note in own for own in said)]
        particular = [
            note.about(verbatim(part.title))
            for part, own in zip(self.parts, said)
            for note in own
            if note not in common
        ]
        return list(dict.fromkeys(common + particular + self.journal.notes()))

    def outcome(self) -> list[Message]:
        settings, noun = self.settings, noun_for(self.features)
        assessed = f"{count(self.placed.sum(), noun)} assessed"
        confidence = f"{number(100 * settings.confidence)}% confidence"
        notes = [
            Note(f"{assessed} {by_method(settings.method)}."),
            Note(f"Verdict on {self.subject}, with {confidence}: {_counted(self.columns)}."),
        ]
        if unplaced := int((~self.placed).sum()):
            notes.append(without_a_result(unplaced, noun))
        for part, findings in zip(self.parts, self.findings if len(self.decisive) > 1 else ()):
            for finding in findings:
                tier = f", {finding.tier}" * bool(finding.tier)
                notes.append(Note(f"{_counted(finding.columns)}.", subject=part.title + tier))
        return notes

    def _row_notes(self) -> Array:
        """Why a parcel cannot be cleared. The long table has each finding's other notes."""
        notes, over = self.features.worded_notes, over_threshold(self.settings.hot_spot or 0)
        is_above = combined(np.array([f.columns["decision"] for _, f in self.decisive])) == "above"
        for part, finding in self.decisive:
            columns = finding.columns
            missing = self.placed & is_undecided(columns["decision"])
            unlimited = np.isnan(columns["threshold"])
            for rows, sentence in (
                (missing & unlimited, f"No threshold applies for {part.title}. "),
                (missing & ~unlimited, f"No result for {part.title}. "),
                (
                    part.hot_spots(columns["threshold"]) & ~is_above,
                    f"Not cleared: it holds a sample of {part.title} {over}. ",
                ),
            ):
                notes[rows] = [note + sentence * (sentence not in note) for note in notes[rows]]
        far = [f.columns["frac_far"] for _, f in self.decisive if "frac_far" in f.columns]
        notes += reach_notes(np.fmax.reduce(far)) if far else ""
        return np.array([note.strip() for note in notes], object)


Assessed = Union[Assessment, SiteAssessment]


def _counted(columns: Mapping[str, Array]) -> str:
    decisions = columns["decision"]
    counts = [f"{number(np.sum(decisions == each), ',')} {each}" for each in DECISIONS]
    lacking = np.sum(is_undecided(decisions))
    return ", ".join(counts) + f", {number(lacking, ',')} with no result" * bool(lacking)
