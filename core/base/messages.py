"""What the product has to say, as data. `wording` turns it into sentences."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from difflib import get_close_matches
from os import PathLike, fspath
from typing import Any, Literal

Level = Literal["info", "warning", "error"]


@dataclass(frozen=True)
class Setting:
    """An option or input by its Python name. With a value it is a cure, which can be applied."""

    name: str
    value: str | None = None


@dataclass(frozen=True)
class Column:
    """A column of the user's table."""

    name: str


@dataclass(frozen=True)
class File:
    path: str


@dataclass(frozen=True)
class Rows:
    """Rows as the user sees them. They go by their samples' names if all have one."""

    numbers: Collection[int]
    names: Collection[str] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "numbers", tuple(map(int, self.numbers)))
        object.__setattr__(self, "names", tuple(map(str, self.names)))


class Message:
    """An entry of the catalogue, by its code, and the arguments that fill it in.

    It may be an argument of another. Programs go by its code and arguments, never by its words.
    """

    level: Level = "info"
    subjects: tuple[Message, ...] = ()  # the substances and layers that it concerns
    likewise: tuple[Message, ...] = ()  # others, of which it holds with other arguments

    def __init__(self, code: str, /, **arguments: Any) -> None:
        self.code = code
        self.arguments: Mapping[str, Any] = {
            name: _plain(value) for name, value in arguments.items()
        }

    @property
    def topic(self) -> str:
        """Its section of the catalogue, which messages of one kind share."""
        return self.code.partition(".")[0]

    @property
    def is_warning(self) -> bool:
        return self.level == "warning"

    @property
    def cures(self) -> tuple[Setting, ...]:
        """The settings that it offers, each of which would settle it."""
        settings = (each for each in self.contents() if isinstance(each, Setting))
        return tuple(each for each in settings if each.value is not None)

    def contents(self) -> Iterator[Any]:
        """Itself and its arguments, with those of the messages and lists among them."""
        yield self
        for value in self.arguments.values():
            for each in value if isinstance(value, tuple) else (value,):
                yield from each.contents() if isinstance(each, Message) else (each,)

    def at_level(self, level: Level) -> Message:
        changed = copy(self)
        changed.level = level
        return changed

    def about(self, *subjects: Message, likewise: Iterable[Message] = ()) -> Message:
        changed = copy(self)
        changed.subjects, changed.likewise = subjects, tuple(likewise)
        return changed

    def _identity(self) -> tuple[Any, ...]:
        arguments = frozenset(self.arguments.items())
        return self.code, self.level, self.subjects, self.likewise, arguments

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Message) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        arguments = [f"{name}={value!r}" for name, value in self.arguments.items()]
        return f"Message({', '.join([repr(self.code), *arguments])})"

    def __str__(self) -> str:
        from .wording import COMMAND  # which needs the types above

        return COMMAND.line(self)


def warning(code: str, /, **arguments: Any) -> Message:
    return Message(code, **arguments).at_level("warning")


def verbatim(text: str) -> Message:
    """Words that are not ours to choose: a library's, a user's, or those of a stored result."""
    return Message("phrase.verbatim", text=text)


def row_title(row: int) -> str:
    """What a row without a name of its own is called."""
    return str(Message("phrase.rows", count=1, listed=row))


def did_you_mean(wanted: str, names: Iterable[str]) -> Message:
    """Offers the names most like the wanted one, or else all of them."""
    by_lower = {name.lower(): name for name in names}
    close = get_close_matches(wanted.lower(), by_lower, cutoff=0.6)
    close += [name for name in by_lower if wanted.lower() in name and name not in close]
    if close and wanted:
        return Message("phrase.did-you-mean", names=[by_lower[name] for name in close[:4]])
    return Message("phrase.choose-from", names=list(by_lower.values())[:30])


def each_once(messages: Iterable[Message]) -> list[Message]:
    """Messages of one code as one, with all their subjects.

    Where their arguments differ by subject, the first speaks for the rest.
    """
    kinds: dict[Any, list[Message]] = {}
    for message in messages:
        is_mergeable = message.subjects and message.code != "phrase.verbatim"
        kinds.setdefault(message.code if is_mergeable else message.about(), []).append(message)
    return [once for alike in kinds.values() for once in _merged(alike)]


def _merged(alike: Sequence[Message]) -> list[Message]:
    """One message, or as many as its first subject has of that code."""
    leading = [each for each in dict.fromkeys(alike) if each.subjects == alike[0].subjects]
    first = leading[-1]
    subjects = [subject for each in alike for subject in each.subjects]
    same = [s for each in alike if each.arguments == first.arguments for s in each.subjects]
    others = [each for each in dict.fromkeys(subjects) if each not in (*same, *first.subjects)]
    return [*leading[:-1], first.about(*dict.fromkeys(same), likewise=others)]


def _plain(value: Any) -> Any:
    """An argument in a form that can be compared, hashed and stored."""
    if hasattr(value, "tolist"):  # numpy's arrays and scalars
        value = value.tolist()
    if isinstance(value, PathLike):
        return File(fspath(value))
    if isinstance(value, Iterable) and not isinstance(value, str):
        return tuple(map(_plain, value))
    return value
