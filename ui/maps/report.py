"""What the report says."""

from __future__ import annotations

import json
from html import escape
from typing import Any, Callable

import numpy as np

from ... import __version__
from ...core.arrays import Array
from ...core.decide.scores import score_table
from ...core.fit.variogram import residual_cloud
from ...core.jobs.describe import METHODS
from ...core.jobs.dossier import Dossier
from ...core.jobs.options import options, to_text
from ...core.jobs.settings import AssessSettings
from ...core.messages import figure, hectares, marks, number, percent
from ...core.output import palette
from ...core.output.legend import decision_labels
from ...core.output.record import Input, Record
from ...core.survey.samples import Samples
from ..qt import tr
from . import plots
from .markup import MOST_ROWS, page, paragraph, plot, table

MAP = "<!-- map -->"


def report_html(dossier: Dossier) -> str:
    """With a placeholder for the map, which only the main thread can draw."""
    record = dossier.record
    made = tr("Parcels: {}. Assessed on {} with ParcelKrig {}; report by version {}.")
    shown = tr("This report covers only the parcels that the result's filter shows: {}")
    narrowed = [shown.format(dossier.filter)] if dossier.filter else []
    sections = {
        tr("Result"): [
            *([] if dossier.threshold is None else _totals(dossier, dossier.threshold)),
            MAP,
            *map(paragraph, [*narrowed, *dossier.assessment.outcome(), *dossier.omissions]),
        ],
        tr("Data"): _data(dossier),
        tr("Model"): _model(dossier),
        tr("Validation"): _validation(dossier),
        tr("Parcels"): _parcels(dossier),
        tr("Settings"): _settings(dossier),
    }
    body = [
        f"<h1>{escape(dossier.settings.title)}</h1>",
        paragraph(
            made.format(record.input("targets").name, record.date, record.version, __version__),
            "caption",
        ),
    ]
    for place, (heading, parts) in enumerate(sections.items(), 1):
        style = ' style="page-break-before: always"' * (place > 1)
        body += [f"<h2{style}>{place}. {escape(heading)}</h2>", *parts]
    return page(dossier.settings.title, body)


def _totals(dossier: Dossier, threshold: float) -> list[str]:
    settings, areas, members = dossier.settings, dossier.assessment.counted_areas, dossier.members()
    confidence = dossier.assessment.settings.confidence
    names = {**decision_labels(threshold, dossier.settings.unit), "": tr("No result")}

    def amounts(area: float) -> list[str]:
        cells = [hectares(area)]
        if settings.depth is not None:
            cells.append(number(area * settings.depth, ",.0f"))
            cells += (
                []
                if settings.price is None
                else [number(area * settings.depth * settings.price, ",.0f")]
            )
        return cells

    cost = tr("Cost") + f" ({settings.currency})" * bool(settings.currency)
    header = [tr("Area (ha)"), tr("Volume (m³)"), cost][: len(amounts(0))]
    classes = [
        [names[key], number(rows.sum(), ","), *amounts(areas[rows].sum())]
        for key, rows in members.items()
    ]
    for row, key in zip(classes, members):
        row[3:] = row[3:] if key in ("above", "uncertain") else ["–"] * len(row[3:])
    totals = [[tr("Expected"), *amounts(dossier.expected_area)]]
    for name, area in zip(
        (tr("At least, with {}% confidence"), tr("At most, with {}% confidence")),
        dossier.area_limits or (),
    ):
        totals.append([name.format(number(100 * confidence)), *amounts(area)])
    opening = tr(
        "Each parcel's mean {} is compared with the threshold of {}. A parcel is above or below "
        "when that is at least {}% probable, given the samples, and uncertain otherwise."
    ).format(
        settings.substance,
        f"{figure(threshold, 6)} {settings.unit}".strip(),
        number(100 * confidence),
    )
    basis = tr(
        "The total is the area whose true mean exceeds the threshold: nearly all the parcels that "
        "are above, and some of the uncertain ones. Which of those, only more samples can tell."
    )
    if settings.depth is not None:
        basis += " " + tr("Volumes are for a depth of {} m.").format(number(settings.depth))
    if settings.price is not None:
        basis += " " + tr("Costs are at {} per m³.").format(
            f"{number(settings.price, ',.12g')} {settings.currency}".strip()
        )
    tints = [_tint(key) for key in members]
    return [
        paragraph(opening),
        table([[tr("Decision"), tr("Parcels"), *header], *classes], range(1, 5), tints),
        table([[tr("Total to remediate"), *header], *totals], range(1, 4)),
        paragraph(basis, "caption"),
    ]


def _tint(decision: str | None) -> str:
    return {**palette.DECISIONS, "above": "#f0a673"}.get(decision or "", palette.NO_RESULT)


def _data(dossier: Dossier) -> list[str]:
    study = dossier.assessment.study
    header = [
        tr("Measurement"),
        tr("Source"),
        tr("Samples"),
        tr("Non-detects"),
        tr("Lowest"),
        tr("Median"),
        tr("Highest"),
    ]
    rows = [
        [
            each.label,
            each.table.name,
            number(len(each), ","),
            len(each.non_detects),
            *_lowest_median_highest(each),
        ]
        for each in (variable.samples for variable in study.variables)
    ]
    changes = [
        [*change[:2], *(change[4:] or [""]), *change[2:4]] for change in dossier.record.changes
    ]
    caption = tr("Points that follow the line are normally distributed, as the model assumes.")
    return [
        table([header, *rows], range(2, 7)),
        plot(plots.distributions, 4.6, caption, study),
        f"<h3>{escape(tr('Changes to the data'))}</h3>",
        table([[tr("Source"), tr("Row"), tr("Sample"), tr("Change"), tr("Detail")], *changes], [1])
        if changes
        else paragraph(tr("No row was changed or left out.")),
    ]


def _lowest_median_highest(samples: Samples) -> list[str]:
    """As the laboratory reported them, with a non-detect just below its limit."""
    detected = np.isnan(samples.limits)
    order = np.lexsort((detected, samples.reported))
    middle = order[[(len(order) - 1) // 2, len(order) // 2]]
    highest = order[detected[order]][-1:]
    return [
        "<" * (not detected[rows].all()) + figure(samples.reported[rows].mean())
        for rows in (order[:1], middle, highest)
    ]


def _model(dossier: Dossier) -> list[str]:
    study = dossier.assessment.study
    variogram = [residual_cloud(study.as_measured).binned()]
    caption = tr("How much the trend's residuals differ with distance, and the model's curve.")
    return [
        *_other_mark(tr("The summary of the run"), dossier.record.decimal_mark),
        *map(paragraph, dossier.record.summary),
        table(study.coefficient_table(), [1, 2]),
        plot(plots.variograms, 3.4, caption, variogram, study.model.covariance),
    ]


def _validation(dossier: Dossier) -> list[str]:
    validation = dossier.validation
    if validation is None:
        return [paragraph(next(each for each in dossier.omissions if "validated" in each))]
    caption = tr(
        "Each sample is predicted from the others. Reliable probabilities lie near the diagonal."
    )
    return [
        *map(paragraph, validation.verdict),
        plot(plots.validation, 2.8, caption, validation),
        table(score_table(validation.scores, validation.settings.confidence), range(1, 5)),
        paragraph(validation.outcome()[0], "caption"),
    ]


def _parcels(dossier: Dossier) -> list[str]:
    columns, areas, names = dossier.columns, dossier.assessment.areas, dossier.names
    method = dossier.assessment.settings.method
    decided = dossier.threshold is not None
    ranked = columns["p_exceed" if decided else "est"]
    order = np.argsort(-np.nan_to_num(ranked, nan=np.inf), kind="stable")
    notes = list(dict.fromkeys(each for each in columns["note"][order][:MOST_ROWS] if each))
    marks = {note: mark for mark, note in enumerate(notes, 1)}
    figures: dict[str, tuple[Callable[[float], str], Array]] = {
        tr("Mean"): (figure, columns["est"]),
        tr("Lower"): (figure, columns["est_lower"]),
        tr("Upper"): (figure, columns["est_upper"]),
    }
    opening = tr("The highest mean comes first. Means and their one-sided limits are by {}.")
    if decided:
        figures[tr("P(exceeds)")] = percent, ranked
        opening = tr(
            "The most probable exceedance comes first. Means and their one-sided limits are by {}, "
            "as the decisions are."
        )
    opening = opening.format(tr(METHODS[dossier.deciding_method]))
    if dossier.method_differs:
        figures[method.upper()] = figure, columns["pred"]
        words = tr("{} is the prediction by {}, which the result layer holds.")
        opening += " " + words.format(method.upper(), tr(METHODS[method]))

    def row(index: int) -> list[Any]:
        known = np.isfinite(ranked[index])
        cells = [written(values[index]) if known else "" for written, values in figures.values()]
        mark = marks.get(columns["note"][index], "")
        decision = [tr(columns["decision"][index] or "no result")] if decided else []
        return [*decision, names[index], number(areas[index], ",.0f"), *cells, mark]

    header = [tr("Decision")] * decided + [tr("Parcel"), tr("Area (m²)"), *figures, tr("Note")]
    tints = [_tint(each) for each in columns["decision"][order]] if decided else []
    return [
        paragraph(opening),
        *(paragraph(tr("Note {}: {}").format(n, note), "caption") for note, n in marks.items()),
        table([header, *map(row, order)], range(1 + decided, len(header)), tints),
    ]


def _settings(dossier: Dossier) -> list[str]:
    record, settings = dossier.record, dossier.settings
    cells = [[name, to_text(getattr(settings, name)) or "–"] for name in options(settings)]
    for name in options(AssessSettings):
        if name in record.settings or name in record.applied:
            cells.append(["--" + name.replace("_", "-"), _as_applied(record, name)])
    cells += [["", ""]] * (len(cells) % 2)
    rows = [first + second for first, second in zip(cells, cells[len(cells) // 2 :])]
    header = [tr("Input"), tr("Name"), tr("File"), tr("Rows"), tr("Fingerprint")]
    return [
        paragraph(
            tr("These settings and the same data repeat the run. So does the model file below.")
        ),
        table([header, *map(_input_row, record.inputs)]),
        *_other_mark(tr("The table of settings"), "."),
        table([[tr("Setting"), tr("Value")] * 2, *rows]),
        f"<pre>{escape(json.dumps(record.model, ensure_ascii=False))}</pre>",
    ]


def _other_mark(subject: str, mark: str) -> list[str]:
    """Says so before a text that is quoted as it was written, unless the reader writes likewise."""
    words = tr("{} has '{}' as its decimal mark.").format(subject, mark)
    return [] if mark == marks().decimal else [paragraph(words, "caption")]


def _as_applied(record: Record, name: str) -> str:
    """With what was asked for, or that a model file settled it, if it was not just that."""
    asked, applied = to_text(record.settings.get(name)), to_text(record.applied.get(name))
    if name not in record.settings:
        return tr("{} (the model's)").format(applied) if applied else "–"
    if not applied or applied == asked:
        return asked or "–"
    return f"{applied} ({tr('asked for: {}').format(asked) if asked else tr('found')})"


def _input_row(source: Input) -> list[str]:
    file = (source.file or "–") + f" ({source.layer})" * bool(source.layer)
    rows = ["–" if source.rows is None else number(source.rows, ",")]
    rows += [tr("selected only")] * source.selected_only
    rows += [tr("filter: {}").format(source.filter)] * bool(source.filter)
    return [source.role, source.name, file, "; ".join(rows), source.fingerprint or "–"]
