"""Each parcel's land use as the standards would call it, and whether that is in doubt."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.errors import refusal
from ...base.journal import Journal
from ...base.messages import Message, Setting, did_you_mean, warning
from ...base.option import is_numeric
from ...study.settings import AssessSettings
from ...survey.standards import Standard
from ...tables.columns import as_text
from ...tables.table import Table
from ...tables.words import class_name, listed

NEARLY = 0.75  # of the letters agree
SHORTEST_STEM = 4


class LandUses(NamedTuple):
    uses: Array
    in_doubt: Array  # it may really be any of those that the standards list


def land_uses(
    standards: Sequence[Standard], parcels: Table, settings: AssessSettings, journal: Journal
) -> LandUses:
    named = {class_name(each.land_use): each.land_use for each in standards if each.land_use}
    if not settings.land_use:
        if named:
            raise refusal("land-use.field-needed", fields=parcels.fields)
        return LandUses(np.full(len(parcels), "", object), np.zeros(len(parcels), bool))
    mapped = {}
    for entry in settings.use_as:
        code, equals, use = entry.rpartition("=")
        if not equals or class_name(use) not in ("", *named):
            given, hint = Setting("use_as", entry), did_you_mean(use, named.values())
            raise refusal("land-use.bad-code", given=given, hint=hint)
        mapped[class_name(code)] = class_name(use)
    cells = parcels.fields[parcels.field(settings.land_use)]
    codes = [class_name(as_text(cell)) for cell in cells]
    uses = np.array([mapped.get(code, code) for code in codes], object)
    others = Counter(code for code in codes if named and code not in named and code not in mapped)
    unused = [name for key, name in named.items() if key not in set(uses)]
    likely = {code: named[near] for code in others if (near := _nearly_spelt(code, named))}
    doubtful = {code: n for code, n in others.items() if unused or not code or code in likely}
    if doubtful:
        cures = [Setting("use_as", f"{code}={use}") for code, use in likely.items()]
        counts = {code or Message("land-use.empty"): n for code, n in doubtful.items()}
        journal.add(
            warning(
                "land-use-codes.in-doubt",
                parcels=sum(doubtful.values()),
                uses=listed(counts),
                unused=unused,
                cures=cures,
            )
        )
    plain = {code: n for code, n in others.items() if code not in doubtful}
    if plain and any(not each.land_use for each in standards):
        journal.add(Message("land-use.general", parcels=sum(plain.values()), uses=listed(plain)))
    return LandUses(uses, np.array([code in doubtful for code in codes], bool))


def _nearly_spelt(code: str, uses: Iterable[str]) -> str | None:
    """The use that it is a slip, a plural or a kind of. Numbers are never near each other."""

    def likeness(use: str) -> float:
        shorter, longer = sorted((code, use), key=len)
        is_stem = len(shorter) >= SHORTEST_STEM and shorter in longer
        return max(SequenceMatcher(None, code, use).ratio(), NEARLY if is_stem else 0)

    best = max(uses, key=likeness)
    return best if likeness(best) >= NEARLY and not is_numeric(code) else None
