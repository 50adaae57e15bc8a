"""Which column of a table plays which role: as the user says, or else as the headers do."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ..base.errors import refusal
from ..base.messages import did_you_mean
from ..tables.columns import Column, is_filled
from ..tables.marks import Mark, mark_of
from ..tables.numbers import looks_numeric
from ..tables.table import Table
from ..tables.units import in_header, known_unit
from ..tables.words import EMPTY, bare, tidy
from .coordinates import coordinate_pairs
from .reading import ReadingOptions
from .result_words import holds_words
from .roles import NO, ROLES, YES, role_of
from .substances import identity, synonyms

# In a wide table each substance may have its own column for these.
OF_ONE_RESULT = ("unit", "qualifier", "detected", "limit", "limit_unit")
_SIGNS = {"<", ">", "=", "u", "uj", "j", "j+", "j-"}


@dataclass(frozen=True, eq=False)
class Layout:
    table: Table
    columns: Mapping[str, tuple[str, ...]]  # by role; "flag" is the column of --flag
    given: Mapping[str, tuple[str, ...]]  # those that the user chose
    passed_over: tuple[str, ...] = ()  # flags that may be another substance's, or no qualifiers
    rivals: Sequence[str] = ()  # for the result of a long table, if that is not clear

    @property
    def is_long(self) -> bool:
        """Whether a column says which substance each row is of."""
        return bool(self.all("substance", "code"))

    def all(self, *roles: str) -> list[str]:
        return list(dict.fromkeys(name for role in roles for name in self.columns.get(role, ())))

    def first(self, *roles: str) -> str | None:
        return next(iter(self.all(*roles)), None)

    def cells(self, *roles: str) -> Column:
        """The cells of the first column in those roles; empty if there is none."""
        name = self.first(*roles)
        return Column.of(self.table.fields[name]) if name else Column.filled("", len(self.table))

    def of_column(self, value: str) -> Layout:
        """A wide table's layout for one substance, with the qualifiers and limits that are its."""
        table, columns = self.table, dict(self.columns)
        passed_over: list[str] = []
        name, unit = in_header(value)
        stems = {bare(name), *synonyms(name)}
        beside = _beside(table, value)
        has_rivals = any(names_substance(table, other) for other in table.fields if other != value)
        for role in OF_ONE_RESULT:
            shared = self.columns.get(role, ())
            own = _found(table, role, {other: _without(other, stems) for other in table.fields})
            own = own or _found(table, role, beside)
            if role in self.given:
                own = self.given[role]
            elif role == "unit":
                own = own or (() if unit or value in table.units else shared)
            elif not has_rivals:
                own = own or shared
            elif not own and role in ("qualifier", "detected"):
                passed_over += shared
            columns[role] = own
        if "qualifier" not in self.given and not any(map(columns.get, ("qualifier", "detected"))):
            passed_over += [other for other in beside if _is_bare_flag(table, other)]
        columns.update(value=(value,), text=())
        unused = () if "flag" in self.given else tuple(passed_over)
        return replace(self, columns=columns, passed_over=unused)

    def substance_columns(self, in_words_too: bool = False) -> list[str]:
        """A wide table's substances: the columns of results that have no other role."""

        def has_results(name: str, cells: Column) -> bool:
            may_be_words = in_words_too and role_of(name) in (None, "value")
            return cells.mostly(looks_numeric) or (may_be_words and holds_words(name, cells))

        table = self.table
        taken = {name for pair in coordinate_pairs(list(table.fields))[:1] for name in pair}
        taken |= set(self.all(*ROLES.keys() - {"value", "text"})) | {"fid"}
        found = [
            name
            for name, cells in table.fields.items()
            if name not in taken and has_results(name, Column.of(cells))
        ]
        theirs = {other for name in found for other in self.of_column(name).all(*OF_ONE_RESULT)}
        return [name for name in found if name not in theirs]


def find_layout(table: Table, how: ReadingOptions) -> Layout:
    given = _given(table, how)
    headers = {name: bare(name) for name in table.fields}
    columns = {role: _found(table, role, headers) for role in ROLES}
    if columns["place"] and headers[columns["place"][0]] == "id":  # mostly a row's number
        is_number = Column.of(table.fields[columns["place"][0]]).mostly(looks_numeric)
        columns["place"] = () if is_number else columns["place"]
    _add_by_cells(table, columns)
    if not (columns["name"] or columns["place"]):
        columns["name"] = tuple(name for name in list(headers)[:1] if _names_rows(table, name))
    layout = Layout(table, {**columns, **given}, given)
    value = table.find(how.value) if how.value else next(iter(given.get("value", ())), None)
    wanted = how.substance[0] if how.substance else "" if value else how.value
    if "substance" not in given:
        substance = _substance_column(layout, value, wanted)
        columns.update(substance=substance, code=columns["code"] if substance else ())
        if not substance and wanted and not (value or column_for(table, wanted)):
            columns["code"] = layout.columns["code"]
    layout = Layout(table, {**columns, **given}, given)
    return _with_result(layout, value) if layout.is_long else layout


def column_for(table: Table, substance: str) -> str | None:
    """The column of a wide table that holds it, under that name or another."""
    alike = [name for name in table.fields if identity(in_header(name)[0]) == identity(substance)]
    return table.find(substance) or (alike[0] if len(alike) == 1 else None)


def holds_results(table: Table) -> bool:
    return any(role_of(name) == "value" or names_substance(table, name) for name in table.fields)


def _given(table: Table, how: ReadingOptions) -> dict[str, tuple[str, ...]]:
    named = {}
    for entry in how.column:
        role, equals, name = (part.strip() for part in entry.partition("="))
        if not equals or role.lower() not in ROLES:
            raise refusal("choice.no-such-role", entry=entry, choices=did_you_mean(role, ROLES))
        named[role.lower()] = name
    if how.flag:
        named["flag"] = how.flag
    if isinstance(how.detection_limit, str):
        named["limit"] = how.detection_limit
    return {
        role: (table.field(name),) if name else ()
        for role, name in named.items()
        if not (how.lenient and name and table.find(name) is None)
    }


def _found(table: Table, role: str, headers: Mapping[str, str]) -> tuple[str, ...]:
    """The columns whose `headers`, in bare letters, and whose cells suit the role."""
    rule = ROLES[role]
    ranked = []
    for name, letters in headers.items():
        if (rank := rule.rank(letters)) is not None:
            cells = Column.of(table.fields[name])
            if _suits(cells, role):
                ranked.append((rank, name))
    best = [name for rank, name in ranked if rank == min(ranked)[0]]
    return tuple(best if rule.several or role == "value" else best[:1])


def _suits(cells: Column, role: str) -> bool:
    test = ROLES[role].cells
    if role in ("unit", "limit_unit"):  # a long table has pH and much else
        return any(map(known_unit, cells.values[:1000]))
    return cells.mostly(test) if test else any(map(is_filled, cells.values))


def names_substance(table: Table, header: str) -> bool:
    name, unit = in_header(header)
    has_unit = unit or known_unit(table.units.get(header))
    return bool(synonyms(name) or (has_unit and not role_of(name)))


def _add_by_cells(table: Table, columns: dict[str, tuple[str, ...]]) -> None:
    """Whatever its header, a column of units or of signs such as < shows what it is."""
    taken = {name for role in ROLES if role != "type" for name in columns[role]}
    for name, cells in table.fields.items():
        is_anothers = any(map(synonyms, re.split(r"[\W_]+", name)))
        if name in taken or is_anothers or len(values := Column.of(cells).values) > 30:
            continue
        words = {tidy(value) for value in values} - EMPTY
        # Under a substance's name, ND is that substance's result.
        is_remark = re.search("remark|comment|note|status|bemerkung", name.lower())
        below = {word for word in words if mark_of(word) == Mark.BELOW}
        if below and (words <= _SIGNS or (is_remark and words - below <= _SIGNS | {"detected"})):
            columns["qualifier"] += (name,)
        elif words and all(map(known_unit, words)) and not (columns["unit"] or role_of(name)):
            columns["unit"] = (name,)


def _is_bare_flag(table: Table, header: str) -> bool:
    """Ones and noughts under a header such as "flag", which does not say what they mean."""
    cells = Column.of(table.fields[header])
    return role_of(header) == "qualifier" and cells.mostly(lambda cell: tidy(cell) in YES | NO)


def _names_rows(table: Table, header: str) -> bool:
    cells = Column.of(table.fields[header])
    is_text = cells.mostly(lambda cell: isinstance(cell, str) and not looks_numeric(cell))
    return is_text and len(cells.values) > 0.9 * len(table) and not role_of(header)


def _without(header: str, stems: set[str]) -> str:
    """The bare letters of "lead_flag" or "D_Pb", less the substance's name."""
    letters = bare(header) if header[-1:] in ")]" and header.count("(") < 2 else _letters(header)
    for text in (letters, _letters(header)):
        for stem in sorted(filter(None, stems), key=len, reverse=True):
            if text.startswith(stem) or text.endswith(stem):
                return text[len(stem) :] if text.startswith(stem) else text[: -len(stem)]
    return ""


def _letters(header: str) -> str:
    return bare(re.sub(r"[(\[]", " ", header))


def _beside(table: Table, value: str) -> dict[str, str]:
    """The unbroken run of columns such as Q, Unit and RL after a result, and a sign before it."""
    names = list(table.fields)
    place, found = names.index(value), {}

    def letters(name: str) -> str:  # a header that stands twice has been numbered
        return bare(re.sub(r"^column [0-9]+$", "q", name)).rstrip("0123456789")

    def is_sign(name: str) -> bool:
        return letters(name) in ("prefix", "operator", "sign")

    for name in names[place + 1 :]:
        if role_of(letters(name)) not in OF_ONE_RESULT or is_sign(name):
            break
        found[name] = letters(name)
    found.update({name: "sign" for name in names[:place][-1:] if is_sign(name)})
    return found


def _substance_column(layout: Layout, value: str | None, wanted: str) -> tuple[str, ...]:
    """A long table's column of substances. A wide one has none, even if one is "element"."""
    table, by_header = layout.table, layout.columns["substance"]
    if value and not wanted:
        is_result = role_of(value) in ("value", "text")
        has_elements = any(map(synonyms, layout.cells("substance").values[:1000]))
        return by_header if is_result or (has_elements and not synonyms(value)) else ()
    if wanted and column_for(table, wanted) and value in (None, "", column_for(table, wanted)):
        return ()
    if by_header or not wanted:
        return by_header
    for name in table.fields:
        cells = Column.of(table.fields[name]).values
        if len(cells) < 5000 and identity(wanted) in map(identity, cells):
            return (name,)
    return ()


def _with_result(layout: Layout, value: str | None) -> Layout:
    """A long table's result column is the one named, or else the text, or else the number."""
    columns, table = dict(layout.columns), layout.table
    if not value:
        candidates = columns["value"] or columns["text"] or layout.substance_columns()
        if len(candidates) != 1:
            return replace(layout, columns={**columns, "value": (), "text": ()}, rivals=candidates)
        value = layout.first("text") or candidates[0]
    pair = [*columns["text"], *columns["value"][:1]]
    others = [name for name in pair if name != value] if value in pair else []
    columns.update(value=(value,), text=tuple(others))
    if bare(value) == "reportresultvalue" and "unit" not in layout.given:
        own = [name for name in table.fields if bare(name) == "reportresultunit"]
        columns["unit"] = tuple(own) or columns["unit"]
    return replace(layout, columns=columns)
