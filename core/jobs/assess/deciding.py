"""Gives a whole site's parts their thresholds, and assesses them side by side."""

from __future__ import annotations

import threading
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ...base.cluster import threads_of
from ...base.errors import Cancelled, InputError
from ...base.figures import count
from ...base.parallel import Workers, thread_count
from ...base.progress import Progress
from ...study.settings import AssessSettings
from ...survey.features import Features, note_overlaps
from .parts import Part
from .thresholds import Thresholds
from .whole_site import SiteAssessment


def decide_site(
    parts: Sequence[Part], thresholds: Thresholds, progress: Progress
) -> SiteAssessment:
    settings, journal = thresholds.settings, thresholds.journal
    site = next(part.survey.site for part in parts if part.survey)
    features = cast(Features, site.targets)
    note_overlaps(features, journal)
    if settings.model and len(parts) > 1:
        journal.warn(
            "One model file serves every substance and layer. Without it each has its own."
        )
    parts = with_thresholds(parts, thresholds)
    parts = _assessed(parts, features, settings, progress)
    if all(part.problem for part in parts):
        raise InputError(f"{parts[0].title}: {parts[0].problem}")
    deciding = [thresholds.deciding(list(part.thresholds)) for part in parts]
    keys = np.arange(1, len(features.table) + 1)
    return SiteAssessment(
        settings, site, features, thresholds.standards, parts, deciding, journal, keys
    )


def with_thresholds(parts: Sequence[Part], thresholds: Thresholds) -> list[Part]:
    found, gaps = [], defaultdict(list)
    for part in parts:
        # A layer with no results has the unit of the substance's other layers.
        units = (other.unit for other in (part, *parts) if other.substance == part.substance)
        unit = next((each for each in units if each is not None), None)
        by_tier = thresholds.by_tier(part.substance, part.layer, unit)
        found.append(replace(part, thresholds=by_tier))
        limits = np.array([by_tier[tier] for tier in thresholds.deciding(list(by_tier))])
        if (rows := np.isnan(limits.sum(axis=0))).any():
            gaps[thresholds.lacking(rows), int(rows.sum())].append(part.title)
    for (why, parcels), titles in gaps.items():
        thresholds.journal.warn(
            f"{count(parcels, 'parcel')} cannot be cleared of {'; '.join(titles)}, because {why}. "
            "Add what is missing.",
            "no standard" if thresholds.standards else None,
        )
    return found


def _assessed(
    parts: Sequence[Part], features: Features, settings: AssessSettings, progress: Progress
) -> list[Part]:
    """Side by side, since one fit keeps only one core busy.

    With a cluster, each thread here hands out its part's fit and chunks, and mostly waits.
    """
    cores = thread_count(settings.threads)
    threads = min(threads_of(settings.scheduler) if settings.scheduler else cores, len(parts))
    shares, stop = [0.0] * len(parts), threading.Event()

    def work(_: None, index: int) -> Part:
        def report(share: float, activity: str) -> None:
            if stop.is_set():
                raise Cancelled
            shares[index] = share

        own = replace(parts[index].settings, threads=max(cores // threads, 1))
        done = replace(parts[index], settings=own).assessed(features, report)
        shares[index] = 1.0
        return done

    def waiting() -> None:
        progress(sum(shares) / len(parts), "Assessing")

    with Workers(None, threads).running() as workers:
        try:
            return list(workers.map(work, range(len(parts)), waiting))
        finally:
            stop.set()
