"""A wide table's columns of results, and which of them each flag, unit and limit belongs to."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..base.arrays import Array
from ..tables.numbers import read_cells
from ..tables.table import Table
from ..tables.units import in_header, known_unit
from ..tables.words import bare
from .plan import UNEXPLAINED, ReadingPlan, Use
from .roles import is_answer, role_of
from .substances import identity, names_method, synonyms

# Each substance may have its own column for these.
OF_ONE_RESULT = ("unit", "qualifier", "detected", "limit", "limit_unit")
FLAGS = ("qualifier", "detected")


def names_substance(table: Table, header: str) -> bool:
    name, unit = in_header(header)
    has_unit = unit or known_unit(table.units.get(header))
    return bool(synonyms(substance_in(header)) or (has_unit and not role_of(name)))


def substance_in(header: str) -> str:
    """The Pb of "Pb Concentration (ppm)"."""
    name = in_header(header)[0]
    words = re.split(r"[\s_]+", name)
    return " ".join(word for word in words if role_of(word) != "value") or name


def column_for(table: Table, substance: str) -> str | None:
    """The column that holds it, under that name or another."""
    if found := table.find(substance):
        return found
    key = identity(substance_in(substance))
    alike = [name for name in table.fields if identity(substance_in(name)) == key]
    alike = [name for name in alike if not names_method(name)] or alike
    return alike[0] if len(alike) == 1 else None


def unnamed_rivals(plan: ReadingPlan, chosen: str) -> list[str]:
    """Beside "Pb_XRF", the columns of no known substance that may be lead by another method."""
    if not names_method(chosen):
        return []
    unnamed = [name for name in plan.all("value") if plan.uses[name].reason == "contents"]
    own = read_cells(plan.table, chosen).numbers
    return [name for name in unnamed if _go_together(own, read_cells(plan.table, name).numbers)]


def _go_together(ours: Array, theirs: Array) -> bool:
    """Whether they are within three times of each other, and rise and fall as one."""
    both = (ours > 0) & (theirs > 0)
    if both.sum() < 5:
        return False
    logs = np.log(ours[both])
    steps = np.log(theirs[both]) - logs
    return bool(abs(np.median(steps)) < np.log(3) and steps.std() < logs.std() / 2)


def owners_by_name(headers: Sequence[str], results: Sequence[str]) -> dict[str, tuple[str, str]]:
    """For headers such as "lead_flag" and "D_Pb": the column of results, and the other letters.

    Of two results for one substance, the later is the owner.
    """
    stems = {}
    for result in results:
        name = substance_in(result)
        stems.update(dict.fromkeys([bare(name), *synonyms(name)], result))
    found = {}
    for header in headers:
        for stem, rest in _cuts(header):
            if stems.get(stem, header) != header:
                found[header] = stems[stem], rest
                break
    return found


def _cuts(header: str) -> Iterator[tuple[str, str]]:
    """Each start and end of its letters with the rest, the longest first."""
    with_brackets = bare(re.sub(r"[(\[]", " ", header))
    for letters in dict.fromkeys([bare(header), with_brackets]):
        for size in range(len(letters) - 1, 0, -1):
            yield letters[:size], letters[size:]
            yield letters[-size:], letters[:-size]


def owners_by_place(headers: Sequence[str], uses: Mapping[str, Use]) -> dict[str, str]:
    """The unbroken run of columns such as Q, Unit and RL after a result, and a sign before it."""
    roles = [uses.get(name, Use()).role for name in headers]
    signs = [place for place, role in enumerate(roles) if role == "qualifier"]
    signs_lead = all(roles[place + 1 : place + 2] == ["value"] for place in signs)
    signs_lead = signs_lead and any(roles[place - 1] != "value" for place in signs)
    found, owner = {}, ""
    for place, (name, role) in enumerate(zip(headers, roles)):
        if role == "qualifier" and signs_lead:
            found[name] = headers[place + 1]
        elif role not in OF_ONE_RESULT:
            owner = name if role == "value" else ""
        elif owner:
            found[name] = owner
    return found


def plans_of_results(
    plan: ReadingPlan, results: Sequence[str]
) -> Iterator[tuple[ReadingPlan, list[str]]]:
    """For each, the plan of its own and the shared columns, and flags that may be its too."""
    table, owned = plan.table, dict[str, list[str]]()
    for name in plan.all("flag", "basis", "top", "bottom", "depth", *OF_ONE_RESULT):
        owned.setdefault(plan.uses[name].of, []).append(name)
    others = [name for name in plan.all(*FLAGS, UNEXPLAINED) if role_of(name) in FLAGS]
    others = [name for name in others[:3] if plan.column(name).mostly(is_answer)]
    for result in results:
        own = owned.get(result, [])
        roles = {plan.uses[name].role for name in own}
        if in_header(result)[1] or result in table.units:
            roles.add("unit")
        shared = [
            name
            for name in owned.get("", ())
            if plan.uses[name].role not in roles or plan.uses[name].reason == "option"
        ]
        narrow = plan.narrowed([result, *own, *shared])
        yield narrow, [] if narrow.all("flag", *FLAGS) else others
