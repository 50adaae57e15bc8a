"""The tables that only the workbook has, with a row for each finding and for each result."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...ui.qt import tr
from ..jobs.assess.legacy import Subject
from ..results.rounding import as_given, probability
from .appendices import parcels_of_samples
from .blocks import Cell, Table
from .draft import Row, as_cells
from .handover import Handover
from .handover import printed_notes as printed_note
from .phrases import decision_cell, estimates


def long_tables(handover: Handover) -> list[Table]:
    subject = [tr("Substance"), tr("Top (m)"), tr("Bottom (m)")]
    findings = [tr("Parcel"), *subject, tr("Tier"), tr("Decision"), tr("Mean"), tr("Lower limit")]
    findings += [tr("Upper limit"), tr("Threshold"), tr("Unit"), tr("Chance above (%)")]
    findings += [tr("Area (m²)"), tr("Note")]
    results = [
        tr("Sample"),
        "x",
        "y",
        tr("Parcel"),
        *subject,
        tr("Result or limit"),
        tr("Threshold"),
    ]
    results += [tr("Unit"), tr("Standing")]
    return [
        Table(
            tr("All findings"),
            tr("Each parcel, substance, layer and tier"),
            findings,
            as_cells(_findings(handover)),
        ),
        Table(
            tr("All results"),
            tr("Each result of the laboratory, with coordinates in {}").format(handover.frame.name),
            results,
            as_cells(_results(handover)),
        ),
    ]


def _described(subject: Subject) -> Row:
    return [subject.substance, *map(as_given, subject.layer or (np.nan, np.nan))]


def _findings(handover: Handover) -> Iterator[Row]:
    for row, (name, area) in enumerate(zip(handover.names, handover.assessment.areas)):
        for subject in handover.subjects:
            for finding in subject.findings:
                columns = finding.columns
                yield [
                    name,
                    *_described(subject),
                    finding.tier,
                    decision_cell(columns["decision"][row]) if handover.is_decided else "",
                    *estimates(columns, row),
                    as_given(columns["threshold"][row]),
                    subject.unit,
                    probability(columns["p_exceed"][row]),
                    as_given(round(area, 1)),
                    printed_note(columns["note"][row]),
                ]


def _results(handover: Handover) -> Iterator[Row]:
    frame, parcels = handover.frame, parcels_of_samples(handover)
    for subject, judged in handover.judged.items():
        places = frame.coordinates(judged.positions, frame.crs).round(2).tolist()
        for sample, (xy, standing) in enumerate(zip(places, judged.standings)):
            yield [
                judged.titles[sample],
                *(Cell(f"{each:.2f}", each) for each in xy),
                parcels.get((subject, sample), ""),
                *_described(subject),
                as_given(judged.results[sample]),
                as_given(judged.thresholds[sample]),
                subject.unit,
                tr("not detected; limit too high" if standing == "limit too high" else standing),
            ]
