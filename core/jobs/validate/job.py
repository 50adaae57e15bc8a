"""The `validate` job: how well the models predict held-out samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Callable

import numpy as np

from ...base.arrays import Array
from ...base.errors import refusal
from ...base.messages import Message
from ...base.progress import Progress, silent
from ...kriging.forecast.exceedance import Columns
from ...results.rows import Results
from ...study.parts import Part
from ...study.selection import with_located_test
from ...study.study import Study
from ...tables.table import Inputs
from ..by_part import SiteResult, at_strictest, key_of, read_site, work_on_parts
from .settings import ValidateSettings
from .validation import Validation, validate_study


@dataclass(frozen=True, eq=False)
class ValidatedSite(SiteResult[ValidateSettings]):
    validations: Sequence[Validation]  # one for each modelled part

    @cached_property
    def columns(self) -> Columns:
        pairs = zip(self.validations, self._rows)
        own = [{name: each.columns[name][rows] for name in each.columns} for each, rows in pairs]
        return self.stacked(self.modelled, own)

    def by_part(self, of: Callable[[Validation], Any]) -> Any:
        """Something of each validation, by its part's key. A lone part's needs no key."""
        found = {key_of(part): of(each) for part, each in zip(self.modelled, self.validations)}
        return found if len(self.parts) > 1 else of(self.validations[0])

    def results(self) -> Results:
        site, table = self.validations[0].study.site, self.validations[0].samples.table
        crs, xy = table.crs or site.samples_crs, np.full((len(table), 2), np.nan)
        for each in self.validations:
            xy[each.samples.kept] = each.study.site.frame.coordinates(each.samples.positions, crs)
            if each.samples.ground:  # a layer holds one kind of geometry, so all go by centres
                table = replace(table, geometries=None)
        whole = Results.at_points(table, xy, crs, self.columns, self.thresholds)
        return whole.in_rows(np.concatenate(self._rows))

    def notes(self) -> list[Message]:
        return super().notes() + self.of_each([each.outcome() for each in self.validations])

    def outcome(self) -> list[Message]:
        """The tables of several parts are left to the notes."""
        said = Validation.outcome if len(self.parts) == 1 else Validation.in_brief
        return self.of_each(list(map(said, self.validations))) + super().outcome()

    @property
    def _rows(self) -> list[Array]:
        """Of the samples' table: all for a lone part, and otherwise those that each predicted."""
        if len(self.parts) == 1:
            return [np.arange(len(self.validations[0].samples.table))]
        return [np.sort(each.samples.kept) for each in self.validations]


def validate(
    inputs: Inputs, settings: ValidateSettings, progress: Progress = silent
) -> ValidatedSite:
    if inputs.test is not None and settings.folds:
        raise refusal("validate.test-and-folds")
    inputs = with_located_test(inputs, settings)

    def validated(part: Part, study: Study, progress: Progress) -> Validation:
        return validate_study(study, part.settings.to(ValidateSettings), inputs.test, progress)

    site = at_strictest(read_site(inputs, settings, progress))
    site, validations = work_on_parts(site, validated, progress, 0.5)
    return ValidatedSite(**vars(site), validations=validations)
