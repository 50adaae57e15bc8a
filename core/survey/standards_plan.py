"""What each column of a table of standards is, and what its footnote marks say."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.errors import refusal
from ..base.messages import Column as ColumnName
from ..base.messages import Message, Setting, warning
from ..tables.columns import Column, as_text, is_filled
from ..tables.dialects import ANY, meaning
from ..tables.numbers import looks_numeric
from ..tables.table import Table
from ..tables.units import in_header
from ..tables.words import EMPTY, bare, listed, tidy
from .contents import holds_intervals, holds_substances, holds_units
from .plan import IGNORE, UNEXPLAINED, ReadingPlan, Use, uses_by_option
from .result_words import says_absent
from .substances import synonyms

# The header of the last two names a land use, or a tier.
THRESHOLDS = ("threshold", "use_threshold", "tier_threshold")
ROLES = ("substance", "code", "unit", "land_use", "top", "bottom", "depth", "tier", *THRESHOLDS)
_SIGNS = r"[*†‡§#]+|⁽?[⁰¹²³⁴-⁹ᵃᵇᶜᵈᵉᶠ]+⁾?|[(\[][a-z](?:, ?[a-z])*[)\]]"
_MARK = rf"{_SIGNS}|[(\[][1-9][)\]]|(?<!\S)[a-z1-9]\)"
_AFTER_WORDS = re.compile(rf"(.+?)\s*((?:{_SIGNS})+)")
_AFTER_NUMBER = re.compile(rf"(.*?[0-9])\s*((?:{_MARK}|[a-f]\b)(?:[ ,]*(?:{_MARK}))*)")
_FOOTNOTE = re.compile(rf"({_MARK})(\s|$)|[*†‡¹²³]")
_CAS = re.compile("[0-9]{2,7}-[0-9]{2}-[0-9]")


def unmarked(cell: Any) -> Any:
    """Without the mark of a footnote, as in 400* or 400 (a)."""
    text = as_text(cell)[:200]
    number = _AFTER_NUMBER.fullmatch(text)
    found = number if number and looks_numeric(number[1]) else _AFTER_WORDS.fullmatch(text)
    return found[1] if found and not text.endswith("(m)") else cell


def plan_standards(table: Table, entries: Sequence[str] = ()) -> ReadingPlan:
    """`entries` are those of --column. The plan's table lacks any footnotes and captions."""
    table = _written(table)
    table = table.take(np.flatnonzero([not each for each in _asides(table)]))
    uses, settled = uses_by_option(table, "standards", entries, ROLES, lenient=True)
    columns = {name: Column.of(table.fields[name]).mapped(unmarked) for name in table.fields}
    found = {name: (_by_contents(own), _by_header(name, own)) for name, own in columns.items()}

    def take(name: str, use: Use) -> None:
        is_taken = use.role in settled or any(each.role == use.role for each in uses.values())
        if (
            name not in uses
            and use.role
            and (use.role in (*THRESHOLDS[1:], "other") or not is_taken)
        ):
            uses[name] = use

    for name in sorted(found, key=lambda name: bare(name) != bare(found[name][1])):
        contents, header = found[name]
        if contents in ("", header) or (header in ROLES and contents in ("land_use", "tier")):
            take(name, Use(header, "header"))
    for name, (contents, header) in found.items():
        if header != "other":  # remarks that read like land uses are asked about
            take(name, Use(contents, "contents"))
    for name, (contents, header) in found.items():
        if header != "other" or contents not in ("land_use", "tier"):
            take(name, Use(header, "header"))
    roles = {use.role for use in uses.values()}
    # Beside a column that says it row by row, a header may mean something else.
    doubtful = (
        THRESHOLDS[1:] if "threshold" in roles else THRESHOLDS[1:2] if "land_use" in roles else ()
    )
    uses = {
        name: use
        for name, use in uses.items()
        if use.reason == "option" or use.role not in doubtful
    }
    numeric = [name for name in columns if name not in uses and _holds_thresholds(columns[name])]
    if len(numeric) == 1 and not roles & {*THRESHOLDS}:
        uses[numeric[0]] = Use("threshold", "contents")
    for name, cells in columns.items():
        if name not in uses and not set(map(tidy, map(as_text, cells.values))) - EMPTY:
            uses[name] = Use("constant", "contents")
        if name not in uses and f"{IGNORE}={name}" in entries:
            uses[name] = Use(IGNORE, "option")
    return ReadingPlan.of(table, "standards", uses)


def _written(table: Table) -> Table:
    return replace(table.unturned, delimiter=table.delimiter) if table.unturned else table


def _asides(table: Table) -> list[str]:
    """For each row its text, if it is a footnote or a caption, and else nothing."""
    found = []
    for cells in zip(*table.fields.values()):
        texts = [as_text(cell) for cell in cells if is_filled(cell)] or [""]
        is_meant = synonyms(texts[0]) or looks_numeric(texts[0]) or _scope_in(texts[0])
        is_footnote = _FOOTNOTE.match(texts[0]) and not any(map(looks_numeric, texts[1:]))
        found.append(" ".join(texts) if is_footnote or not (texts[1:] or is_meant) else "")
    return found


def _scope_in(cell: Any) -> str:
    return (
        "tier" if meaning("tier", tidy(cell)) else "land_use" if meaning("use", tidy(cell)) else ""
    )


def _holds_thresholds(cells: Column) -> bool:
    return any(looks_numeric(cell) or says_absent(cell) for cell in cells.values) and cells.mostly(
        lambda cell: looks_numeric(cell) or says_absent(cell) or tidy(cell) in EMPTY
    )


def _by_contents(cells: Column) -> str:
    if cells.mostly(lambda cell: _CAS.fullmatch(as_text(cell))):
        return "code"
    if _holds_thresholds(cells):
        return ""
    scopes = cells.take(cells.array(is_filled)).mapped(_scope_in)
    if scope := next(iter(scopes.counts()), ""):
        return scope
    tests = {"unit": holds_units, "substance": holds_substances, "depth": holds_intervals}
    return next((role for role, test in tests.items() if test(cells)), "")


def _by_header(name: str, cells: Column) -> str:
    meant = meaning("standard", bare(name))
    use, tier = scope_of(name)
    if _holds_thresholds(cells) or not set(map(tidy, cells.values)) - EMPTY:
        if meaning("use", tidy(use)):
            return "use_threshold"
        if tier and not use:
            return "tier_threshold"
    return "other" if meant == "harmless" or (not meant and ANY.is_harmless(name)) else meant or ""


def plain_header(header: str) -> str:
    """Without its unit, and the mark of a footnote before or after that."""
    return str(unmarked(in_header(unmarked(header))[0]))


def scope_of(header: str) -> tuple[str, str]:
    """The land use and the tier in a header such as "Residential trigger value (mg/kg)"."""
    words = plain_header(header).replace("_", " ").split()
    for cut in range(len(words), 0, -1):
        for part, rest in ((words[:cut], words[cut:]), (words[-cut:], words[:-cut])):
            text = " ".join(part)
            is_numbered = meaning("standard", bare(text.rstrip("0123456789"))) == "tier"
            if meaning("tier", tidy(text)) or (is_numbered and text[-1].isdigit()):
                return " ".join(rest), text
    return " ".join(each for each in words if meaning("standard", bare(each)) != "threshold"), ""


def require_explained(plan: ReadingPlan) -> None:
    """Only words that are the same in every row may go unexplained."""
    for name in plan.all(UNEXPLAINED):
        cells = Column.of(plan.table.fields[name]).mapped(as_text)
        is_numeric = _holds_thresholds(cells.mapped(unmarked))
        is_remark = len(cells.values) == 1 and not is_numeric and not _scope_in(cells[0])
        if is_remark and plan.all("substance", "code"):
            continue
        offered = ["substance", "unit", "land_use", "tier"]
        if is_numeric:
            codes = offered[2:] if all(text.isdigit() or not text for text in cells.values) else []
            offered = ["top", "bottom", *codes, *([] if plan.all(*THRESHOLDS) else ["threshold"])]
        roles = [role for role in offered if not plan.all(role)]
        roles += [*(THRESHOLDS[1:] if is_numeric else ()), IGNORE]
        cures = [
            Message(
                "standards.cure",
                use=Use(role).label,
                setting=Setting("column", f"standards.{role}={name}"),
            )
            for role in roles
        ]
        about = {"table": plan.table.title, "column": ColumnName(name)}
        raise refusal(
            "standards.unexplained", **about, values=listed(cells.counts(), 6), cures=cures
        )


def warnings_of_ignored(plan: ReadingPlan, entries: Sequence[str]) -> list[Message]:
    """For columns ignored by an entry that does not say "standards", and may be an old one."""
    meant, _ = uses_by_option(plan.table, "standards", entries, ROLES, lenient=True)
    return [
        warning(
            "standards.ignored",
            table=plan.table.title,
            column=ColumnName(name),
            values=plan.examples(name),
            confirm=Setting("column", f"standards.{IGNORE}={name}"),
        )
        for name in plan.all(IGNORE)
        if name not in meant and any(map(is_filled, plan.table.fields[name]))
    ]


def notes_on(table: Table, entries: Sequence[str] = ()) -> list[Message]:
    """What was assumed, and what the thresholds leave unsaid."""
    plan = plan_standards(table, entries)
    title, fields, notes = plan.table.title, plan.table.fields, list(plan.table.notes)
    for role, code in zip(THRESHOLDS[1:], ("standards.uses-across", "standards.tiers-across")):
        if plan.all(role):
            notes.append(Message(code, table=title, columns=map(ColumnName, plan.all(role))))
    for name, use in plan.uses.items():
        if use.reason == "contents" and use.role in ROLES:
            about = {"table": title, "column": ColumnName(name), "use": use.label}
            notes.append(Message("standards.by-contents", **about))
    if unread := plan.all(UNEXPLAINED):
        notes.append(warning("standards.unread", table=title, columns=map(ColumnName, unread)))
    used = plan.all("substance", "land_use", "tier", "unit", *THRESHOLDS)
    marked = [
        Message("standards.marked", cell=name, row=0)
        for name in used
        if plain_header(name) != in_header(name)[0]
    ]
    marked += [
        Message("standards.marked", cell=cell, row=row)
        for row, *cells in zip(plan.table.rows, *(fields[name] for name in used))
        for cell in cells
        if is_filled(cell) and unmarked(cell) != cell
    ]
    if marked:
        notes.append(warning("standards.footnotes", table=title, cells=marked))
    if asides := list(filter(None, _asides(_written(table)))):
        notes.append(warning("standards.asides", table=title, texts=asides))
    return notes
