"""The field sheet: a map and a list of the planned samples, with room for notes."""

from __future__ import annotations

from typing import Any, Callable

import numpy as np

from ...core.export.field_plan import FieldPlan
from ...core.export.handover import Handover, words_for
from ...core.messages import count, number
from ...core.output.blocks import Cell, Picture
from ...core.output.rounding import as_given
from ...core.survey.coordinates import DEGREES
from ..maps import plots
from ..qt import tr
from .draft import Draft
from .wording import length_unit


def field_sheet(
    handover: Handover, plan: FieldPlan, logo: Picture | None, draw_map: Callable[[], bytes]
) -> Draft:
    subtitle = tr("Field sheet: {} for {}").format(
        count(len(plan.ranks), "planned sample"), words_for(handover.subjects)
    )
    draft = Draft(handover, subtitle, logo)
    draft.figure(tr("The planned samples, over the present results"), draw_map)
    draft.chapter(tr("Samples to take"), new_page=True)
    draft.say(
        tr(
            "The most useful sample comes first. If a spot cannot be reached, take the nearest "
            "that can, and note where. Check for buried services before digging."
        )
    )
    draft.say(tr("Sampled by: ______________________________     Date: ______________"))
    if cores := plan.record.settings.get("new_increments"):
        words = tr("Each is a composite: mix {} cores of equal size from all over its parcel.")
        draft.say(words.format(cores), style="strong")
    if not plan.depths(handover):
        draft.say(tr("No depth was given. Sample at that of the earlier samples, and note it."))
    worthwhile = plan.worthwhile
    if worthwhile is not None and worthwhile < len(plan.ranks):
        draft.say(tr("A sample marked * is not expected to pay for itself."))
    add_points(draft, plan)
    if worthwhile is not None and plan.sample_cost is not None:
        draft.chapter(tr("Where to stop"))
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


def add_points(draft: Draft, plan: FieldPlan) -> None:
    handover, frame = draft.handover, draft.handover.frame
    positions, depth = plan.positions(handover), plan.depths(handover)
    unit = length_unit(frame)
    header = [tr("No."), tr("Parcel"), tr("East ({})").format(unit), tr("North ({})").format(unit)]
    columns = [(each, 1) for each in frame.coordinates(positions, frame.crs).T]
    caption = tr("Planned samples, in {}").format(frame.name)
    if frame.crs and np.isfinite(degrees := frame.coordinates(positions, DEGREES)).all():
        header += [tr("Latitude (°)"), tr("Longitude (°)")]
        columns += [(each, 6) for each in degrees.T[::-1]]
        caption += tr(", with GPS degrees")
    last = np.inf if plan.worthwhile is None else plan.worthwhile
    rows: list[list[Any]] = [
        [
            Cell(f"{rank:.0f}" + " *" * bool(rank > last), rank, bold=True),
            parcel or "–",
            *(Cell(number(own[place], f".{n}f"), round(own[place], n)) for own, n in columns),
            depth,
            "",
        ]
        for place, (rank, parcel) in enumerate(zip(plan.ranks, plan.parcels(handover)))
    ]
    draft.table(tr("Planned samples"), caption, [*header, tr("Depth"), tr("Notes")], rows, True)
