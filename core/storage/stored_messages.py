"""Messages into a record and back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ..base.catalogue import argument_names, entries
from ..base.journal import Change
from ..base.messages import Column, File, Message, Rows, Setting, verbatim
from ..base.wording import COMMAND

_TYPES = {kind.__name__.lower(): kind for kind in (Column, File, Rows, Setting)}


def stored_message(message: Message) -> dict[str, Any]:
    """Its text goes with it, for a release whose catalogue no longer has the entry."""
    return {
        "text": COMMAND.text(message),
        "level": message.level,
        "subjects": [stored_message(each) for each in message.subjects],
        **_stored(message),
    }


def message_from(stored: Mapping[str, Any] | str) -> Message:
    """From a record of any format. The first had lines of text, and the second no arguments."""
    if isinstance(stored, str):
        text = stored.removeprefix("Warning: ")  # not wording
        return verbatim(text).at_level("info" if text == stored else "warning")
    if "arguments" not in stored:
        topic = (stored["code"] or "").replace(" ", "-")
        code = f"{topic}.stored" if f"{topic}.stored" in entries() else "phrase.verbatim"
        subjects = [verbatim(stored["subject"])] if stored["subject"] else []
        return Message(code, text=stored["text"]).at_level(stored["level"]).about(*subjects)
    try:
        message = _restored(stored)
    except (KeyError, TypeError):  # another release's entry, or its kind of argument
        message = verbatim(stored["text"])
    return message.at_level(stored["level"]).about(*map(message_from, stored["subjects"]))


def stored_changes(changes: Sequence[Change]) -> dict[str, Any]:
    """Thousands of rows share a few messages, which stand once and go by their places."""
    places: dict[Message | str, int] = {}
    rows = [
        [table, row, *(places.setdefault(each, len(places)) for each in (action, detail)), *rest]
        for table, row, action, detail, *rest in changes
    ]
    messages = [stored_message(each) if isinstance(each, Message) else each for each in places]
    return {"messages": messages, "rows": rows}


def changes_from(stored: Mapping[str, Any] | list[list[Any]]) -> list[Change]:
    if isinstance(stored, list):  # format 2, with text in each row
        return [Change(*each) for each in stored]
    said = [message_from(each) if isinstance(each, dict) else each for each in stored["messages"]]
    return [
        Change(table, row, said[action], said[detail], *rest)
        for table, row, action, detail, *rest in stored["rows"]
    ]


def _stored(value: Any) -> Any:
    if isinstance(value, Message):
        arguments = {name: _stored(each) for name, each in value.arguments.items()}
        return {"code": value.code, "arguments": arguments}
    if isinstance(value, tuple):
        return [_stored(each) for each in value]
    kind = type(value).__name__.lower()
    return {"type": kind, **vars(value)} if kind in _TYPES else value


def _restored(stored: Any) -> Any:
    if isinstance(stored, list):
        return [_restored(each) for each in stored]
    if not isinstance(stored, dict):
        return stored
    if "type" in stored:
        fields = {name: value for name, value in stored.items() if name != "type"}
        return _TYPES[stored["type"]](**fields)
    if missing := argument_names(stored["code"]) - stored["arguments"].keys():
        raise KeyError(missing)
    return Message(stored["code"], **{k: _restored(v) for k, v in stored["arguments"].items()})
