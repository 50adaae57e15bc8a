"""LEGACY: sentences as messages, until their last caller has an entry in the catalogue."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from .messages import Message, verbatim

Code = str


def Note(
    text: Any, level: Any = "info", code: Any = None, subject: str = "", where: str = ""
) -> Message:
    made = (text if isinstance(text, Message) else verbatim(text)).at_level(level)
    if code:
        made.legacy_topic = code.replace(" ", "-")
    made.legacy_where = where
    return made.about(verbatim(subject)) if subject else made


def warning(text: Any, code: Any = None) -> Message:
    return Note(text, "warning", code)


def infos(texts: Iterable[Any]) -> list[Message]:
    return [Note(text) for text in texts]
