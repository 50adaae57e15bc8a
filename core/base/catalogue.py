"""The catalogue: every sentence of the product, in the `.ini` files beside the code that says it.

The entry `key` of the section `[topic]` has the code `topic.key`. Its braces are filled in:

    {name}                      an argument. A list has commas, and None is nothing
    {name:.3g} {name:figure}    in a number format, or in any of `wording.STYLES`
    {names:quoted or most=4}    several styles. `most` ends a long list with "and 3 more"
    {n:# row is|# rows are}     singular or plural, by a number or a list. # is the count
    {unit? in {unit}|, unknown} if the argument is true or not empty, and optionally if not
    {--depth} {--depth 0-0.3}   an option, as each front end spells it

An indented line continues the one before, and \\n breaks a line.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from configparser import ConfigParser
from functools import cache
from pathlib import Path
from typing import NamedTuple, Union

from .messages import Setting

ROOT = Path(__file__).resolve().parents[2]


class Field(NamedTuple):
    name: str
    styles: tuple[str, ...] = ()


class Choice(NamedTuple):
    name: str
    is_by_count: bool
    first: Template  # for one, or for true
    second: Template


Template = tuple[Union[str, Field, Choice, Setting], ...]


@cache
def entries() -> dict[str, str]:
    """Every entry as it is written, by its code."""
    found: dict[str, str] = {}
    for path in sorted([*ROOT.glob("core/**/*.ini"), *ROOT.glob("ui/**/*.ini")]):
        parser = ConfigParser(delimiters="=", comment_prefixes=";", interpolation=None)
        parser.read(path, encoding="utf-8")
        for topic in parser.sections():
            for key, text in parser.items(topic):
                if f"{topic}.{key}" in found:
                    raise KeyError(f"{topic}.{key}")
                found[f"{topic}.{key}"] = text.strip().replace("\n", " ").replace("\\n", "\n")
    return found


@cache
def template(code: str) -> Template:
    return _parsed(entries()[code].replace("\n ", "\n"))


def pieces(parsed: Template) -> Iterator[str | Field | Choice | Setting]:
    """All of a template's, on both sides of every choice."""
    for piece in parsed:
        yield piece
        if isinstance(piece, Choice):
            yield from pieces(piece.first + piece.second)


def argument_names(code: str) -> set[str]:
    return {each.name for each in pieces(template(code)) if isinstance(each, (Field, Choice))}


def _parsed(text: str) -> Template:
    runs = _split(text, "{}")  # by turns outside and inside braces
    return tuple(_piece(run) if index % 2 else run for index, run in enumerate(runs) if run)


def _piece(text: str) -> Field | Choice | Setting:
    if text.startswith("--"):
        flag, _, value = text[2:].partition(" ")
        return Setting(flag.replace("-", "_"), value or None)
    name, mark, rest = [*re.split("([:?])", text, maxsplit=1), "", ""][:3]
    first, *second = _split(rest, "|")
    if mark == "?" or second:
        return Choice(name, mark == ":", _parsed(first), _parsed("".join(second)))
    return Field(name, tuple(rest.split()))


def _split(text: str, marks: str) -> list[str]:
    """Cuts at those of the marks that are not inside braces."""
    runs, start, depth = [], 0, 0
    for found in re.finditer("[{}|]", text):
        if found[0] == "}":
            depth -= 1
        if depth == 0 and found[0] in marks:
            runs.append(text[start : found.start()])
            start = found.end()
        if found[0] == "{":
            depth += 1
    return [*runs, text[start:]]
