"""The notes of a result's rows: an object array with a tuple of messages for each row.

Adding two such arrays joins the notes row by row.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from .arrays import Array
from .messages import Message


def no_notes(count: int) -> Array:
    notes = np.empty(count, object)
    notes.fill(())
    return notes


def add_note(notes: Array, rows: Array | slice | int | np.integer, message: Message) -> None:
    one = np.empty((), object)
    one.fill((message,))
    notes[rows] += (message,) if isinstance(rows, (int, np.integer)) else one


def having(notes: Array, code: str) -> Array:
    """Whether each row has a note of that code."""
    found, rows = np.zeros(len(notes), bool), np.flatnonzero(notes.astype(bool))
    found[rows] = [any(each.code == code for each in own) for own in notes[rows]]
    return found


def only_notes(notes: Array, is_kept: Callable[[Message], bool]) -> Array:
    kept = no_notes(len(notes))
    for row in np.flatnonzero(notes.astype(bool)):
        kept[row] = tuple(filter(is_kept, notes[row]))
    return kept


def note_texts(notes: Iterable[tuple[Message, ...] | None]) -> list[str]:
    """As the column `note` is written. A million rows share a few messages, each worded once."""
    worded: dict[int, str] = {}

    def text(message: Message) -> str:
        if id(message) not in worded:
            worded[id(message)] = str(message)
        return worded[id(message)]

    return [" ".join(map(text, own)) if own else "" for own in notes]
