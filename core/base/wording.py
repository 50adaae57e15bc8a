"""Messages as sentences, with options, columns, files and rows spelt as a front end has them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, Callable

from .catalogue import Choice, Field, Template, entries, pieces, template
from .figures import figure, hectares, number, percent
from .messages import Column, File, Message, Rows, Setting

MOST_ROWS = 8
NUMBER_STYLES: dict[str, Callable[[float], str]] = {
    "figure": figure,
    "rough": lambda value: figure(value, 2),
    "precise": lambda value: figure(value, 6),
    "percent": percent,
    "hectares": hectares,
}
TEXT_STYLES: dict[str, Callable[[str], str]] = {
    "quoted": "'{}'".format,
    "capital": lambda text: text[:1].upper() + text[1:],
    "small": lambda text: text[:1].lower() + text[1:],
    "upper": str.upper,
}
SEPARATORS = {"sentences": " ", "semicolons": "; ", "lines": "\n"}
CONJUNCTIONS = ("and", "or")
STYLES = (*NUMBER_STYLES, *TEXT_STYLES, *SEPARATORS, *CONJUNCTIONS)


class Spelling:
    """The command line's. Another front end overrides what it spells otherwise."""

    def option(self, setting: Setting) -> str:
        flag = "--" + setting.name.replace("_", "-")
        if setting.value is None:
            return flag
        needs_quotes = re.search(r"""[\s<>|&;()*'"]""", setting.value)
        return f'{flag} "{setting.value}"' if needs_quotes else f"{flag} {setting.value}"

    def column(self, column: Column) -> str:
        return f"'{column.name}'"

    def file(self, file: File) -> str:
        return file.path

    def rows(self, rows: Rows) -> str:
        if rows.names and all(rows.names):
            return self._list(list(dict.fromkeys(rows.names)), (f"most={MOST_ROWS}",))
        listed = self._list(list(rows.numbers), (f"most={MOST_ROWS}",))
        return self.text(Message("phrase.rows", count=len(rows.numbers), listed=listed))

    def text(self, message: Message) -> str:
        """The entry, filled in."""
        return self._filled(template(message.code), message)

    def words(self, message: Message) -> str:
        """With its subjects, for a reader who is shown the level in some other way."""
        text = self.text(message)
        if not message.subjects:
            return text
        whose = Message("phrase.about", who=message.subjects, text=text, likewise=message.likewise)
        return self.text(whose)

    def line(self, message: Message) -> str:
        """With its level too."""
        words = self.words(message)
        return self.text(Message("phrase.warning", words=words)) if message.is_warning else words

    def _filled(self, parsed: Template, message: Message, count: str = "#") -> str:
        written = []
        for piece in parsed:
            if isinstance(piece, str):
                written.append(piece.replace("#", count))
            elif isinstance(piece, Field):
                written.append(self._value(message.arguments[piece.name], piece.styles))
            elif isinstance(piece, Choice):
                written.append(self._chosen(piece, message, count))
            else:
                written.append(self.option(piece))
        return "".join(written)

    def _chosen(self, choice: Choice, message: Message, count: str) -> str:
        value = message.arguments[choice.name]
        if not choice.is_by_count:
            return self._filled(choice.first if value else choice.second, message, count)
        amount = len(value) if isinstance(value, tuple) else value
        form = choice.first if amount == 1 else choice.second
        return self._filled(form, message, number(amount, ","))

    def _value(self, value: Any, styles: Sequence[str]) -> str:
        if isinstance(value, tuple):
            return self._list(value, styles)
        if isinstance(value, (int, float)):
            return _number(value, styles)
        text = self._item(value)
        for style in styles:
            text = TEXT_STYLES.get(style, str)(text)
        return text

    def _item(self, value: Any) -> str:
        if isinstance(value, Message):
            return self.text(value)
        if isinstance(value, Setting):
            return self.option(value)
        if isinstance(value, Column):
            return self.column(value)
        if isinstance(value, File):
            return self.file(value)
        if isinstance(value, Rows):
            return self.rows(value)
        return "" if value is None else str(value)

    def _list(self, values: Sequence[Any], styles: Sequence[str]) -> str:
        most = next((int(each[5:]) for each in styles if each.startswith("most=")), len(values))
        separator = next((SEPARATORS[each] for each in styles if each in SEPARATORS), ", ")
        conjunction = next((each for each in styles if each in CONJUNCTIONS), None)
        shown = [text for each in values[:most] if (text := self._value(each, styles))]
        if len(values) > most:
            first = separator.join(shown)
            return self.text(Message("list.more", first=first, more=len(values) - most))
        if conjunction and len(shown) > 1:
            first = separator.join(shown[:-1])
            return self.text(Message(f"list.{conjunction}", first=first, last=shown[-1]))
        return separator.join(shown)


class Keywords(Spelling):
    """As in a call of the Python functions."""

    def option(self, setting: Setting) -> str:
        if setting.value is None:
            return f"`{setting.name}`"
        is_number = re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", setting.value)
        return (
            f"{setting.name}={setting.value}" if is_number else f'{setting.name}="{setting.value}"'
        )


COMMAND, KEYWORDS = Spelling(), Keywords()


def declared_words(key: str, topics: Sequence[str] = (), /, **arguments: Any) -> str:
    """The label of an option, a layer or an output by its name, or with "-help" its help.

    An entry of `[declared.TOPIC]` goes before the one that jobs share, in `[declared]`.
    """
    key = key.replace("_", "-")
    codes = [*(f"declared.{topic}.{key}" for topic in topics), f"declared.{key}"]
    code = next((each for each in codes if each in entries()), None)
    return COMMAND.text(Message(code, **arguments)) if code else ""


def options_in(message: Message) -> list[str]:
    """The names of the options and inputs to which it refers."""
    named: list[Any] = []
    for each in message.contents():
        named += pieces(template(each.code)) if isinstance(each, Message) else [each]
    return list(dict.fromkeys(each.name for each in named if isinstance(each, Setting)))


def _number(value: float, styles: Sequence[str]) -> str:
    for style in styles:
        if style in NUMBER_STYLES:
            return NUMBER_STYLES[style](value)
        if style not in STYLES and not style.startswith("most="):
            return number(value, style)
    return str(value) if isinstance(value, int) else number(value)
