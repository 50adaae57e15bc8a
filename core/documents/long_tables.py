"""The tables that only the workbook has, with a row for each finding and for each result."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..base.messages import Message
from ..base.row_notes import add_note
from ..jobs.assess.parts import AssessedPart, Finding
from ..jobs.labels import LABELS, say
from ..results.decisions import basis_label, standings
from ..results.rounding import NOTHING, as_given, probability, rounded
from ..survey.samples import Samples
from .blocks import Cell, Table
from .draft import Row, as_cells, heads
from .handover import Handover, printed_notes
from .phrases import decision_cell, estimates, sample_cell, threshold_cell


def long_tables(handover: Handover) -> list[Table]:
    part = heads("substance", "top", "bottom")
    findings = [
        *heads("parcel"),
        *part,
        *heads("tier", "decision", "mean", "lower", "upper", "threshold", "unit", "chance"),
        *heads("area", "note", "basis"),
    ]
    results = [
        *heads("sample", "x", "y", "parcel"),
        *part,
        *heads("result-or-limit", "threshold", "unit", "standing"),
        *heads("sample-top", "sample-bottom", "mean-at-spot"),
    ]
    by_parcel = zip(*(_findings(handover, each) for each in handover.assessment.findings))
    return [
        Table(
            say("report-sheet.all-findings"),
            say("workbook.findings"),
            findings,
            as_cells(row for rows in by_parcel for row in rows),
        ),
        Table(
            say("report-sheet.all-results"),
            say("workbook.results", frame=handover.frame.name),
            results,
            as_cells(_results(handover)),
        ),
    ]


def _described(part: AssessedPart) -> Row:
    return [part.substance, *map(as_given, part.layer or (np.nan, np.nan))]


def _findings(handover: Handover, finding: Finding) -> Iterator[Row]:
    columns, part, areas = finding.columns, finding.part, handover.assessment.areas
    found, notes = standings(columns["decision"], columns["basis"]), _notes(finding)
    bases = {each: LABELS.text(basis_label(each)) for each in set(columns["basis"])}
    if part.is_presence:
        bases["hot-sample"] = say("report-basis.find")
    for row, name in enumerate(handover.names):
        yield [
            name,
            *_described(part),
            finding.tier,
            decision_cell(found[row], columns["basis"][row]) if handover.is_decided else "",
            *estimates(columns, row, part),
            threshold_cell(part, columns["threshold"][row]),
            part.unit,
            NOTHING if part.is_presence else probability(columns["p_exceed"][row]),
            as_given(round(areas[row], 1)),
            notes[row],
            bases[columns["basis"][row]] if handover.is_decided else "",
        ]


def _notes(finding: Finding) -> list[str]:
    """With the verdict's note of a high sample, in the finding that has the sample."""
    notes = finding.columns["note"].copy()
    is_high = finding.part.highest_detected > finding.columns["threshold"]
    is_cleared = finding.columns["decision"] == "below"
    add_note(notes, is_high & is_cleared, Message("verdict.high-sample"))
    return printed_notes(notes)


def _results(handover: Handover) -> Iterator[Row]:
    frame = handover.frame
    for part, judged in handover.judged.items():
        places = frame.coordinates(judged.positions, frame.crs).round(2).tolist()
        means = _means(part.samples) if part.samples else []
        for entry, (xy, standing) in enumerate(zip(places, judged.standings)):
            result = sample_cell(judged, entry)
            if not part.is_presence:
                result = as_given(judged.results[entry])._replace(tint=result.tint)
            yield [
                judged.titles[entry],
                *(Cell(f"{each:.2f}", each) for each in xy),
                handover.parcels_of_results.get((part, entry), ""),
                *_described(part),
                result,
                threshold_cell(part, judged.thresholds[entry]),
                part.unit,
                say(f"workbook-standing.{standing.replace(' ', '-')}", is_find=part.is_presence),
                as_given(judged.top[entry]),
                as_given(judged.bottom[entry]),
                means[entry],
            ]


def _means(samples: Samples) -> list[Cell]:
    """For each result, the mean that the model has in its place, if it shares that with others."""
    results, cells = samples.lab_results, []
    for sample, is_merged in zip(results.sample, results.is_merged & (not samples.is_presence)):
        cell = rounded(samples.reported[sample], 6) if is_merged else NOTHING
        is_limit = is_merged and np.isfinite(samples.limits[sample])
        cells.append(Cell("<" + cell.text) if is_limit else cell)
    return cells
