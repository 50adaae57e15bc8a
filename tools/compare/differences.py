"""What differs between the contents of two runs of a case, in short lines."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas

RELATIVE, ABSOLUTE = 1e-6, 1e-9


def differences(was: dict[str, Any], now: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Each with the name of the file or table in which it is."""
    yield from (("files", each) for each in _lines(was, now))
    for name in [each for each in was if each in now]:
        compare = {pandas.DataFrame: _tables, dict: _values, list: _lines}[type(was[name])]
        yield from ((name, each) for each in compare(was[name], now[name]))


def _lines(was: Iterable[str], now: Iterable[str], kind: str = "") -> Iterator[str]:
    yield from (f"- {kind}{each}" for each in was if each not in now)
    yield from (f"+ {kind}{each}" for each in now if each not in was)


def _values(was: dict[str, Any], now: dict[str, Any]) -> Iterator[str]:
    yield from _lines(was, now, "entry ")
    for name in [each for each in was if each in now and was[each] != now[each]]:
        old, new = np.ravel(was[name]), np.ravel(now[name])
        if old.shape == new.shape and _are_numbers(old, new):
            yield from _numbers(name, old, new)
        else:
            yield f"{name}: {was[name]!s:.200} -> {now[name]!s:.200}"


def _tables(was: pandas.DataFrame, now: pandas.DataFrame) -> Iterator[str]:
    yield from _lines(was.columns, now.columns, "column ")
    shared = [each for each in was if each in now]
    if shared != [each for each in now if each in was]:
        yield "the columns are in another order"
    if len(was) != len(now):
        yield f"{len(was)} rows -> {len(now)}"
        return
    for name in shared:
        old, new = was[name].to_numpy(), now[name].to_numpy()
        if _are_numbers(old, new):
            yield from _numbers(name, old, new)
            continue
        basis = name.replace("decision", "basis")
        reasons = now[basis] if basis != name and basis in now else [None] * len(now)
        changes = Counter(
            f"{before!r:.200} -> {after!r:.200}" + (f" ({reason})" if reason else "")
            for before, after, reason in zip(map(_text, old), map(_text, new), reasons)
            if before != after
        )
        yield from (f"{name}: {count} x {change}" for change, count in changes.most_common())


def _text(cell: Any) -> str:
    return "" if pandas.isna(cell) else str(cell)


def _are_numbers(*columns: np.ndarray) -> bool:
    return all(each.dtype.kind in "fiu" for each in columns)


def _numbers(name: str, old: np.ndarray, new: np.ndarray) -> Iterator[str]:
    differing = ~np.isclose(new, old, RELATIVE, ABSOLUTE, equal_nan=True)
    if differing.any():
        old, new = old[differing], new[differing]
        worst = np.argmax(np.abs(new - old) / (np.abs(old) + ABSOLUTE))  # or the first NaN
        counted = f"{len(old)} of {len(differing)} differ"
        yield f"{name}: {counted}, at worst {old[worst]:.7g} -> {new[worst]:.7g}"
