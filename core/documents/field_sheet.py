"""The field sheet: a map and a list of the planned samples, with room for notes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

import numpy as np

from ...ui.qt import tr
from ..base.figures import count, number
from ..jobs.assess.legacy import Subject
from ..results.rounding import as_given
from ..survey.coordinates import DEGREES
from . import plots
from .blocks import Cell, Picture
from .draft import Draft, Row
from .field_plan import FieldPlan
from .ground import Ground
from .handover import words_for
from .phrases import length_unit, plan_words
from .settings import ExportSettings


def field_sheet(
    plan: FieldPlan,
    ground: Ground,
    subjects: Sequence[Subject],
    settings: ExportSettings,
    logo: Picture | None,
    draw_map: Callable[[], bytes],
) -> Draft:
    """`subjects` are those whose results the map shows. A first survey has none."""
    kind = "planned composite" if plan.cores else "planned sample"
    subtitle = tr("Field sheet: {}").format(count(len(plan.ranks), kind))
    caption = tr("The planned samples")
    if subjects:
        subtitle = tr("{} for {}").format(subtitle, words_for(subjects))
        caption = tr(
            "The planned samples, over the present results. The legend counts the whole site."
        )
    draft = Draft(settings, subtitle, logo)
    draft.chapter(tr("Samples to take"))
    draft.say(plan_words(plan))
    if plan.cores:
        words = tr(
            "Each sample is a composite: mix {} cores of equal size, spread evenly over its whole "
            "parcel. The coordinates only lead you to the parcel."
        )
        draft.say(words.format(plan.cores), style="strong")
    blocked = tr("If a spot cannot be reached, take the nearest that can, and note where.")
    first, safety = (
        tr("The most useful sample comes first."),
        tr("Check for buried services before digging."),
    )
    draft.say(f"{first} {blocked} {safety}")
    depths = plan.depths(subjects)
    if not depths and plan.is_first_survey:
        draft.say(tr("No depth was given. Take all samples at one depth, and note it."))
    elif not depths:
        draft.say(tr("No depth was given. Sample at that of the earlier samples, and note it."))
    draft.say(tr("Sampled by: ______________________________     Date: ______________"))
    worthwhile = plan.worthwhile
    add_points(draft, plan, ground, depths)
    draft.chapter(tr("Map"), new_page=True)
    draft.figure(caption, draw_map)
    if worthwhile is not None and plan.sample_cost is not None:
        draft.chapter(tr("Where to stop"), new_page=True)
        words = tr(
            "A sample costs {}, in the unit of the costs of wrong decisions that the design was "
            "given. Taking {} saves the most."
        )
        first = tr("the first {}").format(worthwhile) if worthwhile else tr("none")
        draft.say(words.format(as_given(plan.sample_cost).text, first))
        if worthwhile == len(plan.ranks):
            draft.say(tr("Those are all that were planned, so more may pay too."))
        caption = tr("What the samples are expected to save in wrong decisions, less their cost")
        draft.plot(caption, 2.6, plots.savings, plan.gains, plan.sample_cost)
    return draft


def add_points(draft: Draft, plan: FieldPlan, ground: Ground, depth: str) -> None:
    """Adds the table of the planned samples."""
    frame, positions = ground.frame, plan.positions(ground)
    unit = length_unit(frame)
    header = [tr("No."), tr("Parcel"), tr("East ({})").format(unit), tr("North ({})").format(unit)]
    columns = [(each, 1) for each in frame.coordinates(positions, frame.crs).T]
    caption = tr("Planned samples, in {}").format(frame.name)
    if frame.crs and np.isfinite(degrees := frame.coordinates(positions, DEGREES)).all():
        header += [tr("Latitude (°)"), tr("Longitude (°)")]
        columns += [(each, 6) for each in degrees.T[::-1]]
        caption += tr(", with GPS degrees")
    last = np.inf if plan.worthwhile is None else plan.worthwhile
    rows: list[Row] = [
        [
            Cell(f"{rank:.0f}" + " *" * bool(rank > last), rank, bold=True),
            parcel or "–",
            *(Cell(number(own[place], f".{n}f"), round(own[place], n)) for own, n in columns),
            depth.replace("; ", "\n"),
            "",
        ]
        for place, (rank, parcel) in enumerate(zip(plan.ranks, plan.parcels(ground)))
    ]
    header += [tr("Depth"), tr("Notes")]
    note = tr("* This sample is not expected to pay for itself.") * bool(plan.ranks.max() > last)
    draft.table(tr("Planned samples"), caption, header, rows, for_writing=True, note=note)
