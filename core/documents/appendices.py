"""The report's appendices: samples, parcels, changes, models, and what repeats the run."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ... import __version__
from ...ui.labels import without_flags
from ...ui.qt import tr
from ..base.figures import marks, number, swap_marks
from ..base.option import options, to_text
from ..jobs.assess.legacy import Subject
from ..jobs.validate.validation import Validation
from ..kriging.forecast.scores import score_table
from ..results.rounding import NOTHING, as_given, probability
from ..storage.record import Input
from ..study.describe import METHODS
from ..study.settings import AssessSettings
from ..study.study import Study
from ..study.variography import cloud_of
from ..survey.depths import layer_words
from . import plots
from .blocks import Cell
from .draft import ReportDraft, Row
from .handover import Handover
from .phrases import (
    decision_cell,
    estimates,
    filter_words,
    one_threshold,
    sample_cell,
    threshold_range,
)

MOST_SUBSTANCES = 4  # side by side in a table
MOST_CHANGES, FEW_CHANGES = 100, 15  # that are printed: in all, and of rows that were still used

Spot = tuple[complex, str, int]  # a sample's position and name, and which of those alike it is


def add_all(draft: ReportDraft) -> None:
    for add in (_add_samples, _add_parcels, _add_changes, _add_models, _add_repeating):
        add(draft)


def other_mark(subject: str, mark: str) -> list[str]:
    """A sentence to warn that a quoted text has another decimal mark than the reader's, if so."""
    words = tr("{} has '{}' as its decimal mark.").format(subject, mark)
    return [] if mark == marks().decimal else [words]


def parcels_of_samples(handover: Handover) -> dict[tuple[Subject, int], str]:
    found = defaultdict(list)
    for row, samples in handover.samples_by_parcel.items():
        for sample in samples:
            found[sample].append(handover.names[row])
    return {
        sample: ", ".join(names[:3]) + "…" * (len(names) > 3) for sample, names in found.items()
    }


def _add_samples(draft: ReportDraft) -> None:
    handover = draft.handover
    draft.appendix(tr("Samples against their standards") if handover.is_decided else tr("Samples"))
    draft.say(tr("A result with < was not detected, and is below the limit that follows."))
    if handover.is_decided:
        draft.say(
            tr(
                "A shaded result is above its threshold, which is that of its parcel. A sample "
                "outside the parcels is held to the strictest on the site."
            )
        )
    by_layer, parcels = defaultdict(list), parcels_of_samples(handover)
    for subject in handover.judged:
        by_layer[subject.layer].append(subject)
    for layer, subjects in by_layer.items():
        caption = tr("Samples at {}").format(str(layer_words(layer))) if layer else tr("Samples")
        for start in range(0, len(subjects), MOST_SUBSTANCES):
            table = _sample_table(handover, subjects[start : start + MOST_SUBSTANCES], parcels)
            draft.table(caption, caption, *table)


def _sample_table(
    handover: Handover, subjects: Sequence[Subject], parcels: dict[tuple[Subject, int], str]
) -> tuple[list[str], list[Row]]:
    """Its header and rows. A threshold goes in the header, or in a column if it varies."""
    header, entries = [tr("Sample"), tr("Parcel")], list[dict[Spot, Cell]]()
    openings: dict[Spot, Row] = {}
    for subject in subjects:
        judged, spots = handover.judged[subject], _spots(handover, subject)
        for sample, spot in enumerate(spots):
            title = judged.titles[sample] + f" ({tr('composite')})" * bool(judged.composite[sample])
            openings.setdefault(spot, [title, parcels.get((subject, sample), "–")])
        header.append(subject.substance + f"\n({subject.unit})" * bool(subject.unit))
        entries.append({spot: sample_cell(judged, sample) for sample, spot in enumerate(spots)})
        limits = list(map(as_given, judged.thresholds))
        if len(set(limits)) > 1:
            header.append(tr("Its threshold"))
            entries.append(dict(zip(spots, limits)))
        elif limits[0] != NOTHING:
            header[-1] += "\n" + tr("threshold {}").format(limits[0].text)
    rows = [
        [*opening, *(each.get(spot, NOTHING) for each in entries)]
        for spot, opening in openings.items()
    ]
    return header, rows


def _spots(handover: Handover, subject: Subject) -> list[Spot]:
    """For each of its samples, a key that the same sample has under the other substances."""
    positions = handover.judged[subject].positions.tolist()
    names = subject.samples.names if subject.samples else None
    seen, found = Counter[tuple[complex, str]](), []
    for key in zip(positions, [""] * len(positions) if names is None else names):
        seen[key] += 1
        found.append((*key, seen[key]))
    return found


def _add_parcels(draft: ReportDraft) -> None:
    handover, columns = draft.handover, draft.handover.columns
    is_decided, several = handover.is_decided, len(handover.decisive) > 1
    ranked = columns["p_exceed" if is_decided else "est"]
    printed_rank = ranked.clip(0.00099, 0.99901) if is_decided else ranked
    severity = np.select([columns["decision"] == each for each in ("above", "below")], [0, 2], 1)
    keys = -np.nan_to_num(columns["est"]), -np.nan_to_num(printed_rank, nan=np.inf), severity
    order = np.lexsort(keys).tolist()
    notes = dict.fromkeys(filter(None, (handover.notes[each] for each in order)))
    numbers = {note: str(mark) for mark, note in enumerate(notes, 1)}
    first = handover.subjects[0]
    unit = f"\n({first.unit})" * bool(first.unit and not several)
    areas, units = handover.assessment.areas, columns.get("unit")
    own_thresholds = is_decided and (several or one_threshold(handover.subjects) is None)
    has_depth = several and np.isfinite(columns["dig_depth"]).any()

    def cells(row: int) -> dict[str, Cell | str]:
        found: dict[str, Cell | str] = {tr("Parcel"): handover.names[row]}
        # Where the verdict rests on something missing, another finding's chance would belie it.
        is_told = np.isfinite(columns["est_upper"][row])
        if is_decided:
            found[tr("Decision")] = decision_cell(columns["decision"][row])
        if several:
            found[tr("Substance")] = columns["driver"][row] if is_told else "–"
        titles = (tr("Mean") + unit, tr("Lower limit"), tr("Upper limit"))
        found.update(zip(titles, estimates(columns, row)))
        if own_thresholds:
            found[tr("Threshold")] = as_given(columns["threshold"][row])
        if several and units is not None:
            found[tr("Unit")] = units[row] or "–"
        if is_decided:
            found[tr("Chance above (%)")] = probability(ranked[row]) if is_told else NOTHING
        if has_depth:
            depth, mark = (
                as_given(columns["dig_depth"][row]),
                " +" * bool(handover.may_go_deeper[row]),
            )
            found[tr("Above down to (m)")] = Cell(depth.text + mark) if mark else depth
        if handover.has_areas and not several:
            found[tr("Area (m²)")] = as_given(round(areas[row], int(areas[row] < 10)))
        return {**found, tr("Note"): numbers.get(handover.notes[row], "")} if notes else found

    draft.appendix(tr("Parcels"))
    lines = [
        tr("The most probable exceedance comes first.")
        if is_decided
        else tr("The highest mean comes first."),
        tr("The limits are in the unit of the mean."),
    ]
    if not handover.settings.label:
        lines.append(tr("Parcels go by their number in the result's column row_key."))
    if several:
        lines.append(
            tr(
                "Each parcel has the figures of the substance and depth most likely to exceed. "
                "Chapter 2 names the parcels that are above for each, and an exported workbook has "
                "all the figures."
            )
        )
    if has_depth:
        words = tr("No soil below {} m was assessed, so pollution that reaches it may go deeper.")
        lines.append(words.format(as_given(handover.deepest).text))
        lines += [tr("A + marks a depth below which a layer is not cleared.")] * bool(
            handover.may_go_deeper.any()
        )
    draft.say(" ".join(lines))
    key = "\n".join(tr("Note {}: {}").format(numbers[each], each) for each in notes)
    caption = tr("Each parcel's mean")
    if is_decided and not own_thresholds:
        caption = tr("Each parcel's mean against {}").format(threshold_range(handover.subjects))
    rows = (list(cells(each).values()) for each in order)
    draft.table(tr("Parcels"), caption, list(cells(0)), rows, note=key)


def _add_changes(draft: ReportDraft) -> None:
    handover = draft.handover
    changes = defaultdict(list)
    for subject, stored in zip(handover.subjects, handover.stored):
        for change in dict.fromkeys(stored.changes):
            changes[change].append(subject)
    draft.appendix(tr("Changes to the data"), new_page=bool(changes))
    draft.say(chosen := filter_words(handover))
    if not changes:
        draft.say(
            tr("No other row was changed or left out.")
            if chosen
            else tr("No row was changed or left out.")
        )
        return

    def substance(subjects: list[Subject]) -> str:
        own = dict.fromkeys(each.substance for each in subjects)
        return tr("all") if 1 < len(own) == len(every) else "; ".join(own)

    every = {each.substance for each in handover.subjects}
    first, *others = dict.fromkeys(each.table for each in changes)
    header = [
        *[tr("Source")] * bool(others),
        tr("Row"),
        tr("Sample"),
        tr("Substance"),
        tr("Change"),
        tr("Detail"),
    ]
    rows: Iterable[Row] = (
        [
            *[each.table] * bool(others),
            Cell(str(each.row), each.row),
            each.name,
            substance(own),
            each.words,
            str(each.detail),
        ]
        for each, own in sorted(changes.items(), key=lambda pair: not pair[0].is_left_out)
    )
    most = min(sum(each.is_left_out for each in changes) + FEW_CHANGES, MOST_CHANGES)
    if len(changes) > most:
        kinds = Counter(change.words for change in changes).most_common()
        counts: list[Row] = [[action, as_given(n)] for action, n in kinds]
        caption = tr("Changes by kind")
        draft.table(caption, caption, [tr("Change"), tr("Rows")], counts)
    caption = tr("Rows that were changed or left out")
    caption += tr(", in {}").format(first) * (not others)
    note = tr("The details quote the file's own cells, before any change of unit.")
    draft.table(tr("Changes"), caption, header, rows, most=most, note=note)


def _add_models(draft: ReportDraft) -> None:
    handover = draft.handover
    draft.appendix(tr("Models"))
    draft.say(
        tr(
            "This appendix is for a specialist. UK is universal kriging, which gives the best "
            "single estimate. CK is constrained kriging, which is made for counting the parcels "
            "above a threshold."
        )
    )
    if (method := handover.assessment.settings.method) != handover.deciding_method:
        words = tr(
            "The decisions and means are by {}. The setting Method, {}, is only for the column "
            "pred of the result's layer, on which nothing in this report rests."
        )
        draft.say(words.format(str(METHODS[handover.deciding_method]), method))
    draft.say(*other_mark(tr("The summary of the run"), handover.record.decimal_mark), style="note")
    for subject, stored, validation in zip(
        handover.subjects, handover.stored, handover.validations
    ):
        draft.heading(subject.title)
        said = [without_flags(str(note)) for note in stored.summary] or [
            getattr(stored, "problem", "")
        ]
        draft.say(*said, style="bullet")
        if subject.assessment:
            _add_model(draft, subject, subject.assessment.study)
            _add_scores(draft, subject, validation)


def _add_model(draft: ReportDraft, subject: Subject, study: Study) -> None:
    caption = tr("{}: the results. Points that follow the line are normally distributed.")
    draft.plot(caption.format(subject.title), 3.8, plots.distributions, study)
    if draft.drawing:
        variogram = [cloud_of(study).binned()]
        caption = tr("{}: how the trend's residuals differ with distance, and the model's curve")
        if any(each.ratio != 1 for each in study.model.covariance.structures):
            caption += tr(". Since direction matters here, compare the dots with the dashes.")
        draft.plot(
            caption.format(subject.title), 2.8, plots.variograms, variogram, study.model.covariance
        )
    caption = tr("{}: the trend, in {}").format(subject.title, study.model.transform.scale_name)
    _add_figures(draft, tr("Trend"), caption, study.coefficient_table())


def _add_scores(draft: ReportDraft, subject: Subject, validation: Validation | str) -> None:
    if isinstance(validation, str):
        draft.say(validation)
        return
    caption = tr("{}: each sample from the others. Reliable probabilities lie near the diagonal.")
    draft.plot(caption.format(subject.title), 2.6, plots.validation, validation)
    scale = validation.study.model.transform.scale_name
    caption = tr("{}: scores of the validation, with errors in {}").format(subject.title, scale)
    varies = len(np.unique(subject.thresholds[np.isfinite(subject.thresholds)])) > 1
    note = (
        tr("Unlike in chapter 3, every sample is here held to the site's strictest threshold.")
        * varies
    )
    scores = score_table(validation.scores, draft.handover.confidence)
    _add_figures(draft, tr("Scores"), caption, scores, note)
    draft.say(*map(str, validation.verdict), style="bullet")


def _add_figures(
    draft: ReportDraft, name: str, caption: str, table: list[list[str]], note: str = ""
) -> None:
    """Adds a table from a header and rows whose numbers are already written for the reader."""

    def cell(text: str) -> Cell:
        try:
            return Cell(text, float(swap_marks(text.replace(marks().thousands, ""))))
        except ValueError:
            return Cell(text)

    rows: list[Row] = [[row[0], *map(cell, row[1:])] for row in table[1:]]
    draft.table(name, caption, table[0], rows, note=note)


def _add_repeating(draft: ReportDraft) -> None:
    record = draft.handover.record
    draft.appendix(tr("Repeating the run"))
    words = tr(
        "The parcels were assessed on {} with ParcelKrig {}, and this report is by version {}. "
        "The same inputs and settings repeat the run. An input whose fingerprint is the same has "
        "not changed. The result's own file also holds the samples as they were used and each "
        "model, so it can be checked and exported again without its inputs."
    )
    draft.say(words.format(record.date, record.version, __version__))
    header = [tr("Input"), tr("Name"), tr("File"), tr("Rows"), tr("Fingerprint")]
    draft.table(tr("Inputs"), tr("Inputs"), header, map(_input_row, record.inputs))
    draft.say(*other_mark(tr("The table of settings"), "."), style="note")
    rows = [
        [tr(option.label), "--" + name.replace("_", "-"), value]
        for name, option in options(AssessSettings).items()
        if (value := _as_applied(draft.handover, name))
    ]
    header = [tr("Setting"), tr("Option of the command"), tr("Value")]
    draft.table(tr("Settings"), tr("Settings; any other was left empty"), header, rows)


def _as_applied(handover: Handover, name: str) -> str:
    """The value that a setting came to, with what was asked for if that differs."""
    record = handover.record
    asked = to_text(record.settings.get(name))
    found = {to_text(each.applied.get(name)) for each in handover.stored if each.applied}
    applied = found.pop() if len(found) == 1 else ""
    if name not in record.settings:
        return tr("{} (the model's)").format(applied) if applied else ""
    if name == "method" and asked != handover.deciding_method:
        return tr("{} (decisions and means are by {})").format(asked, handover.deciding_method)
    if not applied or applied == asked:
        return asked
    return f"{applied} ({tr('asked for: {}').format(asked) if asked else tr('found')})"


def _input_row(source: Input) -> list[str]:
    file = (source.file or "–") + f" ({source.layer})" * bool(source.layer)
    rows = ["–" if source.rows is None else number(source.rows, ",")]
    rows += [tr("selected only")] * source.selected_only
    rows += [tr("filter: {}").format(source.filter)] * bool(source.filter)
    return [source.role, source.name, file, "; ".join(rows), source.fingerprint or "–"]
