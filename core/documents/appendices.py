"""The report's appendices on the run: changes, models, and what repeats the run."""

from __future__ import annotations

from collections import Counter, defaultdict

import numpy as np

from ... import __version__
from ..base.figures import marks, swap_marks
from ..base.messages import Message, Setting
from ..base.option import options, to_text
from ..base.wording import COMMAND
from ..jobs.assess.parts import AssessedPart
from ..jobs.labels import LABELS, say
from ..jobs.validate.validation import Validation
from ..kriging.forecast.scores import score_table
from ..results.rounding import as_given
from ..storage.record import Input
from ..study.describe import METHODS
from ..study.settings import AssessSettings
from ..study.study import Study
from ..study.variography import cloud_of
from . import plots
from .blocks import Cell
from .draft import ReportDraft, Row, heads
from .handover import Handover
from .phrases import filter_words, sentences
from .reliability import quotes_another_mark, run_warnings

MOST_CHANGES, FEW_CHANGES = 100, 15  # that are printed: in all, and of rows that were still used


def add_changes(draft: ReportDraft) -> None:
    handover, substances, rows = draft.handover, defaultdict(list), list[Row]()
    for part in handover.parts:
        for change in part.changes:
            substances[change].append(part.substance)
    draft.appendix(say("report-changes.title"), new_page=bool(substances))
    draft.say(chosen := filter_words(handover))
    if not substances:
        draft.say(Message("report-changes.none", is_filtered=bool(chosen)))
        return
    every = {part.substance for part in handover.parts}
    first, *others = dict.fromkeys(change.table for change in substances)
    header = heads("source", "row", "sample", "substance", "change", "detail")
    for change in sorted(substances, key=lambda change: not change.is_left_out):
        names = dict.fromkeys(substances[change])
        own = say("report-changes.all") if 1 < len(names) == len(every) else "; ".join(names)
        words = map(sentences, (change.outcome, change.detail))
        rows.append([change.table, Cell(str(change.row), change.row), change.name, own, *words])
    most = min(sum(change.is_left_out for change in substances) + FEW_CHANGES, MOST_CHANGES)
    if len(rows) > most:
        kinds = Counter(change.outcome for change in substances).most_common()
        counts: list[Row] = [[sentences(outcome), as_given(n)] for outcome, n in kinds]
        caption = say("report-changes.by-kind")
        draft.table(caption, caption, heads("change", "rows"), counts)
    if not others:  # the caption names the one source
        header, rows = header[1:], [row[1:] for row in rows]
    caption = say("report-changes.caption", source=None if others else first)
    note = say("report-changes.quoted")
    draft.table(say("report-sheet.changes"), caption, header, rows, most=most, note=note)


def add_models(draft: ReportDraft) -> None:
    handover = draft.handover
    draft.appendix(say("report-models.title"))
    if any(part.study for part in handover.parts):
        draft.say(Message("report-models.for-a-specialist"))
        if (chosen := handover.assessment.settings.method) != handover.deciding_method:
            deciding = METHODS[handover.deciding_method]
            draft.say(Message("report-models.other-method", deciding=deciding, chosen=chosen))
    if quotes_another_mark(handover, (note for part in handover.parts for note in part.notes())):
        mark = handover.record.decimal_mark
        draft.say(Message("report-models.other-mark", mark=mark), style="note")
    # A warning stands here only with figures of its own, which the limitations do not give.
    given = {LABELS.text(each) for each in run_warnings(handover)}
    for part, validation in zip(handover.parts, handover.validations):
        draft.heading(LABELS.text(part.title))
        notes = {LABELS.text(each): each for each in part.notes() + part.doubts()}
        lines = [LABELS.line(note) for text, note in notes.items() if text not in given]
        draft.say(*lines or [sentences(part.problem)], style="bullet")
        if part.study:
            _add_model(draft, part, part.study)
            _add_scores(draft, part, validation)


def _add_model(draft: ReportDraft, part: AssessedPart, study: Study) -> None:
    has_means, model = study.samples.lab_results.is_merged.any(), study.model
    caption = say("report-models.distribution", part=part.title, has_means=has_means)
    draft.plot(caption, 3.8, plots.distributions, study)
    if draft.drawing:
        has_direction = any(each.ratio != 1 for each in model.covariance.structures)
        caption = say("report-models.variogram", part=part.title, has_direction=has_direction)
        draft.plot(caption, 2.8, plots.variograms, [cloud_of(study).binned()], model.covariance)
    caption = say("report-models.trend", part=part.title, scale=model.transform.scale_name)
    _add_figures(draft, say("report-sheet.trend"), caption, study.coefficient_table())


def _add_scores(draft: ReportDraft, part: AssessedPart, validation: Validation | Message) -> None:
    if isinstance(validation, Message):
        draft.say(validation)
        return
    draft.plot(say("report-models.held-out", part=part.title), 2.6, plots.validation, validation)
    scale = validation.study.model.transform.scale_name
    caption = say("report-models.scores", part=part.title, scale=scale)
    varies = len(np.unique(part.thresholds[np.isfinite(part.thresholds)])) > 1
    note = say("report-models.strictest") if varies else ""
    scores = score_table(validation.scores, draft.handover.confidence)
    _add_figures(draft, say("report-sheet.scores"), caption, scores, note)
    draft.say(*map(LABELS.line, validation.verdict), style="bullet")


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


def add_repeating(draft: ReportDraft) -> None:
    record = draft.handover.record
    draft.appendix(say("report-repeating.title"))
    draft.say(
        Message("report-repeating.how", date=record.date, version=record.version, now=__version__)
    )
    header, name = heads("input", "name", "file", "rows", "fingerprint"), say("report-sheet.inputs")
    draft.table(name, name, header, map(_input_row, record.inputs))
    _add_plans(draft)
    if marks().decimal != ".":
        draft.say(Message("report-repeating.other-mark"), style="note")
    rows = [
        [option.label, COMMAND.option(Setting(name)), value]
        for name, option in options(AssessSettings).items()
        if (value := _as_applied(draft.handover, name))
    ]
    header = heads("setting", "option", "value")
    draft.table(say("report-sheet.settings"), say("report-repeating.settings"), header, rows)


def _add_plans(draft: ReportDraft) -> None:
    """A table for each input, with the columns of one use together."""
    parts = reversed(draft.handover.record.stored_parts)
    for plan in {each.kind: each.restored() for part in parts for each in part.plans}.values():
        columns = defaultdict(list)
        for name, use in plan.unexplained_first():
            columns[use._replace(of="")].append(name)
        rows = [
            [LABELS.text(use.label), "; ".join(names), LABELS.text(use.why) if use.why else "–"]
            for use, names in columns.items()
        ]
        caption = say("report-repeating.plan", table=plan.table.name, dialect=plan.dialect_label)
        header = heads("read-as", "columns", "why")
        draft.table(say("report-sheet.columns"), caption, header, rows)


def _as_applied(handover: Handover, name: str) -> str:
    """The value that a setting came to, with what was asked for if that differs."""
    record = handover.record
    asked = to_text(record.settings.get(name))
    found = {to_text(each.applied.get(name)) for each in record.stored_parts if each.applied}
    applied = found.pop() if len(found) == 1 else ""
    if name not in record.settings:
        return say("report-repeating.of-the-model", applied=applied) if applied else ""
    if name == "method" and asked != handover.deciding_method:
        return say("report-repeating.method", asked=asked, deciding=handover.deciding_method)
    if not applied or applied == asked:
        return asked
    return say("report-repeating.applied", applied=applied, asked=asked)


def _input_row(source: Input) -> list[str]:
    file = say("report-repeating.file", file=source.file or "–", layer=source.layer)
    rows = say(
        "report-repeating.rows",
        rows="–" if source.rows is None else source.rows,
        selected_only=source.selected_only,
        filter=source.filter,
    )
    return [source.role, source.name, file, rows, source.fingerprint or "–"]
