"""The `read` job. What would stop a run is only a warning here."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ...base.errors import InputError, refusal
from ...base.messages import Column, Message, Setting
from ...base.progress import Progress, silent
from ...results.rows import Results
from ...study.selection import preview
from ...study.settings import FitSettings
from ...survey.overview import Found, LeftOut, Overview
from ...survey.plan import IGNORE, UNEXPLAINED, ReadingPlan
from ...survey.standards import read_standards
from ...survey.standards_plan import plan_standards
from ...tables.table import Inputs
from .clean_table import clean_table, lost_in_csv


@dataclass(frozen=True, eq=False)
class Reading:
    found: Overview
    crs: str | None  # of the samples
    remarks: list[Message]

    def roles(self) -> dict[str, dict[str, str]]:
        plans = self.found.plans
        return {plan.kind: {name: use.role for name, use in plan.uses.items()} for plan in plans}

    def results(self) -> Results:
        return clean_table(self.found, self.crs)

    def outcome(self) -> list[Message]:
        found = self.found
        lines = [line for plan in found.plans for line in _of_plan(plan)]
        lines += [*map(_of_substance, found.substances), *map(_of_left_out, found.left_out)]
        if found.filtered_out:
            lines.append(Message("read.filtered-out", results=found.filtered_out))
        return lines + self.remarks

    def notes(self) -> list[Message]:
        found = self.found
        own = [note for plan in found.plans for note in plan.table.notes]
        return [*own, *(each.at_level("warning") for each in found.problems + found.warnings)]


def read(inputs: Inputs, settings: FitSettings, progress: Progress = silent) -> Reading:
    if inputs.samples is None:
        raise refusal("choice.no-samples")
    found = preview(inputs.samples, inputs.locations, settings)
    crs = settings.crs or (found.located.crs if found.located else None)
    remarks = lost_in_csv(found, crs, inputs.projector)
    if inputs.standards is not None:
        try:
            plan = plan_standards(inputs.standards, settings.column)
            found = replace(found, plans=[*found.plans, plan])
            standards = read_standards(inputs.standards, settings.decimal, settings.column)
        except InputError as error:
            found = replace(found, problems=[*found.problems, error.message])
        else:
            names = dict.fromkeys(each.substance for each in standards)
            remarks.insert(0, Message("read.standards", count=len(standards), substances=names))
    return Reading(found, crs, remarks)


def _of_plan(plan: ReadingPlan) -> list[Message]:
    kind, table, dialect = Message(f"table-kind.{plan.kind}"), plan.table, plan.dialect_label
    lines = [Message("read.table", kind=kind, table=table.title, rows=len(table), dialect=dialect)]
    owner = "standards." if plan.kind == "standards" else ""
    for name, use in plan.unexplained_first():
        # Equal messages are said once, and two tables may have the same column.
        about: dict[str, object] = {"column": Column(name), "kind": kind}
        if use.role == UNEXPLAINED:
            ignore, role = (Setting("column", f"{owner}{each}={name}") for each in (IGNORE, "ROLE"))
            cells = plan.examples(name)
            lines.append(
                Message("read.unexplained", cells=cells, ignore=ignore, role=role, **about)
            )
        else:
            lines.append(Message("read.column", use=use.label, of=use.of, why=use.why, **about))
    return lines


def _of_substance(found: Found) -> Message:
    return Message(
        "read.substance",
        name=found.name,
        results=found.results,
        non_detects=found.non_detects,
        left_out=found.left_out,
        units=found.units if any(found.unit_counts) else None,
        depths=found.depths if found.depths.arguments.get("text", True) else None,
    )


def _of_left_out(lost: LeftOut) -> Message:
    return Message("read.left-out", results=lost.results, reason=lost.reason, samples=lost.samples)
