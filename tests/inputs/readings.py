"""What a run reads, and the two promises about it: no header is needed, and advice is safe."""

import re
from contextlib import contextmanager
from dataclasses import dataclass, replace
from unittest.mock import patch

import numpy as np
from parcelkrig.core.base.errors import InputError
from parcelkrig.core.base.journal import Journal
from parcelkrig.core.base.messages import Column
from parcelkrig.core.base.progress import silent
from parcelkrig.core.jobs.assess import job
from parcelkrig.core.study.reading_parts import read_parts

NONSENSE = "Qwzx"
NAMING_COLUMNS = ("value", "where", "pool", "column", "flag", "detection_limit", "key", "x", "y")

# Known gaps, by test and column: the cells say too little once the header is gone.
GAPS = {
    "test_a_method_that_disagrees_is_not_pooled": "Pb",  # the other is taken, with a warning
    "test_u_is_not_always_a_non_detect": "filtered|Accreditation|lab_qualifier",  # ignore= is right
}


def needs_its_header(test, column):
    return any(name in test and re.fullmatch(each, column) for name, each in GAPS.items())


@dataclass(frozen=True)
class Reading:
    inputs: object
    settings: object
    standards: list

    def parts(self):
        # The parcels take longer to read than the samples do.
        inputs = self.inputs if self.settings.composite_of else replace(self.inputs, targets=None)
        return read_parts(inputs, self.settings, self.standards, Journal(), silent)

    def columns(self):
        """Each with its table, but for those that the options name, which cannot be missed."""
        named = [getattr(self.settings, name) for name in NAMING_COLUMNS]
        named += [self.settings.trend, self.settings.covariable, self.settings.increments]
        model = self.settings.model
        named = str([*named, self.settings.composite_of, model and model.trend]).lower()
        tables = {kind: getattr(self.inputs, kind) for kind in ("samples", "locations")}
        pairs = [(kind, name) for kind, table in tables.items() if table for name in table.fields]
        return [(kind, name) for kind, name in pairs if not _is_named(name, named)]

    def renamed(self, kind, old):
        table = _renamed(getattr(self.inputs, kind), old)
        return replace(self, inputs=replace(self.inputs, **{kind: table}))

    def cured(self, cure):
        old = getattr(self.settings, cure.name)
        new = (*old, cure.value) if isinstance(old, tuple) else cure.value
        return replace(self, settings=replace(self.settings, **{cure.name: new}))


def _renamed(table, old):
    def new(name):
        return NONSENSE if name == old else name

    fields, units = ({new(k): v for k, v in own.items()} for own in (table.fields, table.units))
    if joined := table.joined:
        joined = joined._replace(
            table=_renamed(joined.table, old), fields=[*map(new, joined.fields)]
        )
    return replace(table, fields=fields, units=units, joined=joined)


def _is_named(name, options):
    return bool(re.search(rf"(?<!\w){re.escape(name.lower())}(?!\w)", options))


class Read(Exception):
    """Ends a run before it fits anything."""


@contextmanager
def readings(and_stop=False):
    """Collects what each assessment is about to read."""
    found = []

    def noting(inputs, settings, standards, *rest):
        found.append(Reading(inputs, settings, standards))
        if and_stop:
            raise Read
        return read_parts(inputs, settings, standards, *rest)

    with patch.object(job, "read_parts", noting):
        yield found


def are_same(parts, twins):
    def clean(part):
        own = part.samples
        rows = [own.positions.real, own.positions.imag, own.values, np.isfinite(own.limits)]
        return np.array(rows)[:, np.lexsort(np.round(rows, 1)[::-1])]

    ours, theirs = ([clean(part) for part in each if part.samples] for each in (parts, twins))
    is_alike = [each.shape for each in ours] == [each.shape for each in theirs]
    return is_alike and all(np.allclose(a, b, 1e-7, 1e-9) for a, b in zip(ours, theirs))


def names(message, column):
    return any(each in (column, Column(column)) for each in message.contents())


def warnings_of(parts):
    return {note.code for part in parts for note in part.notes() if note.is_warning}


def faults_of_cures(reading, refusal, twin, followed=()):
    """The first cure must lead to the twin's samples, and no other silently to different ones."""
    for place, cure in enumerate(refusal.cures):
        way = (*followed, (place, cure))
        if len(way) > 4 or cure in [each for _, each in followed]:
            yield "goes round", way
            continue
        try:
            parts = (cured := reading.cured(cure)).parts()
        except InputError as error:
            yield from faults_of_cures(cured, error.message, twin, way)
            continue
        is_first = not any(place for place, _ in way)
        is_warned = bool(warnings_of(parts) - warnings_of(twin))
        if not are_same(parts, twin) and (is_first or not is_warned):
            yield "misleads", way


def faults_of_renaming(reading, columns):
    """Each must read the same under a meaningless name, or be named by a refusal that cures."""
    twin = reading.parts()
    for kind, name in columns:
        renamed = reading.renamed(kind, name)
        try:
            if not are_same(renamed.parts(), twin):
                yield name, "is misread"
        except InputError as error:
            if not names(error.message, NONSENSE):
                yield name, "is not named", error.message.code
            elif not reading.settings.pool:  # else the twin is not what the table's author meant
                yield from ((name, *each) for each in faults_of_cures(renamed, error.message, twin))
