"""What jobs share that work on each substance and layer by itself. One alone is one part."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable, Protocol, TypeVar

import numpy as np

from ..base.errors import InputError, refusal
from ..base.journal import Journal
from ..base.messages import Message, warning
from ..base.option import option
from ..base.progress import Progress, stage
from ..kriging.forecast.exceedance import Columns
from ..study.parts import Part, notes_of, refusal_of, side_by_side
from ..study.reading_parts import read_parts, standards_in
from ..study.settings import MethodSettings
from ..study.study import Study
from ..tables.table import Inputs
from .assess.thresholds import require_tier, strictest_standard
from .declaring import Result, S


@dataclass(frozen=True)
class SiteSettings(MethodSettings):
    topic = "by-part"

    tier: str | None = option(None, or_python="int")


class Worked(Protocol):
    """What a job makes of one part."""

    @property
    def study(self) -> Study: ...


W = TypeVar("W", bound=Worked)


@dataclass(frozen=True, eq=False)
class SiteResult(Result[S]):
    @property
    def modelled(self) -> list[Part]:
        return [part for part in self.parts if part.study]

    @property
    def thresholds(self) -> tuple[float, ...]:
        """Those that hold for the whole result."""
        return self.parts[0].settings.threshold if len(self.parts) == 1 else self.settings.threshold

    def notes(self) -> list[Message]:
        """What was done to the samples, the models, and the outcome."""
        return notes_of(self.parts, [part.notes() for part in self.parts]) + self.outcome()

    def outcome(self) -> list[Message]:
        """What each part was held to, and which have no result. A job puts its own lines first."""
        return self.journal.notes() + [
            warning("by-part.no-result", cause=why_unmodelled(part)).about(part.title)
            for part in self.parts
            if not part.study
        ]

    def of_each(self, said: Sequence[Sequence[Message]]) -> list[Message]:
        """From a list for each modelled part. Among several parts, each message names its own."""
        if len(self.parts) == 1:
            return list(said[0])
        return [note.about(part.title) for part, own in zip(self.modelled, said) for note in own]

    def stacked(self, parts: Sequence[Part], columns: Sequence[Columns]) -> Columns:
        """Those parts' rows in turn. In a run of several they say whose they are."""
        if len(self.parts) == 1:
            return columns[0]
        labelled = [{**_labels(part, len(own["note"])), **own} for part, own in zip(parts, columns)]
        fullest = sorted(labelled, key=len, reverse=True)
        kinds = {name: values.dtype for own in fullest for name, values in own.items()}
        return {
            name: np.concatenate(
                [own.get(name, np.full(len(own["note"]), None, kind)) for own in labelled]
            )
            for name, kind in kinds.items()
        }


def _labels(part: Part, size: int) -> Columns:
    top, bottom = part.layer or (np.nan, np.nan)
    unit = part.samples.unit if part.samples else ""
    return {
        "substance": np.full(size, part.substance, object),
        "top": np.full(size, top, float),
        "bottom": np.full(size, bottom, float),
        "threshold": np.full(size, next(iter(part.settings.threshold), np.nan), float),
        "unit": np.full(size, unit or None, object),
    }


def read_site(inputs: Inputs, settings: S, progress: Progress) -> SiteResult[S]:
    """The parts, with their samples and as yet no models."""
    journal, tier = Journal(), settings.to(SiteSettings).tier
    standards = standards_in(inputs, settings, journal)
    if standards and settings.threshold:
        raise refusal("by-part.one-way")
    if settings.threshold and len(settings.substance) > 1:
        raise refusal("thresholds.table-needed")
    require_tier(standards, tier)
    parts = read_parts(inputs, settings, standards, journal, stage(progress, 0, 0))
    return SiteResult(settings, standards, parts, journal)


def at_strictest(site: SiteResult[S]) -> SiteResult[S]:
    """With each part held to one standard, for ground whose land use is not known."""
    if not site.standards:
        return site
    tier, parts, held = site.settings.to(SiteSettings).tier, [], []
    for part in site.parts:
        if part.samples and not part.is_presence:
            unit = part.samples.unit
            limit = strictest_standard(part, site.standards, tier, site.journal)
            if limit is None:
                site.journal.add(warning("no-standard.for-depth").about(part.title))
            else:
                part = replace(part, settings=replace(part.settings, threshold=(limit,)))
                held.append(Message("by-part.held", part=part.title, threshold=limit, unit=unit))
        parts.append(part)
    by_use = any(each.land_use for each in site.standards)
    if held:
        said = Message("by-part.strictest", by_use=by_use, tier=tier, held=held)
        site.journal.add(said.at_level("warning" if by_use else "info"))
    return replace(site, parts=parts)


def work_on_parts(
    site: SiteResult[S],
    work: Callable[[Part, Study, Progress], W],
    progress: Progress,
    fitting_share: float,
) -> tuple[SiteResult[S], list[W]]:
    """Fits each part that is not yet fitted, and gives the work's result for each modelled one.

    What stops the work on one part becomes its problem, unless no part is left.
    """

    def fit_and_work(part: Part, progress: Progress) -> tuple[Part, W | None]:
        if not part.study:
            part = part.fitted(stage(progress, 0, fitting_share))
        if not part.study:
            return part, None
        try:
            done = work(part, part.study, stage(progress, fitting_share, 1))
        except InputError as error:
            return replace(part, study=None, problem=error.message), None
        return replace(part, study=done.study), done

    parts, results = zip(*side_by_side(site.parts, fit_and_work, progress))
    if not any(results):
        causes = [why_unmodelled(part) for part in parts]
        if len(set(causes)) == 1:
            raise InputError(causes[0])
        raise refusal_of(parts, parts[0], Message("by-part.none", cause=causes[0]))
    return replace(site, parts=parts), list(filter(None, results))


def why_unmodelled(part: Part) -> Message:
    return part.problem or Message("by-part.only-found-or-not")


def key_of(part: Part) -> str:
    """How programs know a part, in any language: "Lead 0-0.3 m"."""
    if part.layer is None:
        return part.substance
    return f"{part.substance} {part.layer[0]:g}-{part.layer[1]:g} m"  # not wording
