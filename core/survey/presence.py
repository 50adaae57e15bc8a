"""Results as finds and non-finds, for a standard that says "not present"."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..base.figures import number
from ..tables.columns import Column
from ..tables.marks import Mark
from ..tables.units import Unit
from .measurements import Measurements
from .result_words import Meaning, meaning_of


def with_words_read(results: Measurements, chosen: Array) -> Measurements:
    """Among the `chosen`, a find in words becomes 1 and a non-find a non-detect below 1.

    A word goes before a flag for non-detects, which laboratories set on every result in words.
    """
    meanings = np.where(chosen, results.words.array(meaning_of, np.int8), Meaning.NO_WORD)
    is_word, is_find = meanings != Meaning.NO_WORD, meanings >= Meaning.UNKNOWN
    marks = np.select(
        [~is_word, is_find, meanings == Meaning.NOT_FOUND, meanings == Meaning.REJECTED],
        [results.marks, Mark.PLAIN, Mark.BELOW, Mark.REJECTED],
        Mark.UNTESTED,
    )
    is_overruled = results.flags > np.where(is_find, Mark.UNTESTED, Mark.BELOW)
    marks = np.where(is_word & is_overruled, results.flags, marks)
    upper = np.where(marks > Mark.BELOW, np.nan, 1.0)
    return replace(
        results,
        lower=np.where(is_word, np.where(marks == Mark.BELOW, -np.inf, upper), results.lower),
        upper=np.where(is_word, upper, results.upper),
        marks=marks,
        coded=results.coded & ~is_word,
    )


def as_finds(results: Measurements) -> Measurements:
    """Every find as 1 and every non-find as below 1. Numbers keep their text as their words."""
    words = as_reported(results)
    results = with_words_read(results, np.ones(len(results), bool))
    # As in "detected, not quantified".
    is_unquantified = np.isin(results.marks, (Mark.QUALIFIED, Mark.ABOVE)) & ~results.coded
    is_find = (results.lower > 0) | (results.upper == np.inf)
    is_find |= is_unquantified & np.isnan(results.lower)
    is_non_find = ~is_find & (results.lower <= 0)
    return replace(
        results,
        lower=np.select([is_find, is_non_find], [1.0, -np.inf], np.nan),
        upper=np.where(is_find | is_non_find, 1.0, np.nan),
        marks=np.select([is_find, is_non_find], [Mark.PLAIN, Mark.BELOW], results.marks),
        words=words,
    )


def as_reported(results: Measurements) -> Column:
    """Each result's words, or else its number with its sign and unit."""

    def text(cells: tuple[str, str, float, Unit | None]) -> str:
        words, sign, value, unit = cells
        return words or ("" if np.isnan(value) else f"{sign}{number(value, '.12g')} {unit or ''}")

    signs = np.select([results.below, results.upper == np.inf], ["<", ">"], "")
    values = np.where(results.below, results.upper, results.lower)
    cells = Column.zipped(results.words, Column.of(signs), Column.of(values), results.unit)
    return cells.mapped(text).mapped(str.strip)
