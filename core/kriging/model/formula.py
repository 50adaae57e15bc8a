"""Trend formulas, which are parsed and never evaluated."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from ...base.errors import InputError, refusal
from ...base.messages import Message

MAX_LENGTH = 2000
MAX_DEGREE = 4
_TOKEN = re.compile(r"\s*(`[^`]+`|[\w.]+|[+(),])")


@dataclass(frozen=True)
class Term:
    kind: str  # value, x, y, poly, factor or distance
    name: str = ""  # of the field or layer
    numbers: tuple[float, ...] = ()  # poly's degree, or a broken stick's knots
    function: str = ""  # sqrt or log
    class_field: str = ""  # in factor(layer, field)

    def __str__(self) -> str:
        if self.kind in ("x", "y"):
            text = self.kind
        elif self.kind == "value":
            text = quoted(self.name)
        else:
            names = [quoted(name) for name in (self.name, self.class_field) if name]
            text = f"{self.kind}({', '.join(names + [f'{each:.12g}' for each in self.numbers])})"
        return f"{self.function}({text})" if self.function else text


def quoted(name: str) -> str:
    """A field's or layer's name as a formula spells it."""
    return name if re.fullmatch(r"[^\W\d][\w.]*", name) and name not in ("x", "y") else f"`{name}`"


def spell(terms: tuple[Term, ...]) -> str:
    return " + ".join(str(term) for term in terms) or "1"


def parse(formula: str) -> tuple[Term, ...]:
    """The terms beside the constant, which every trend has."""
    if len(formula) > MAX_LENGTH:
        raise refusal("formula.too-long", most=MAX_LENGTH)
    return _Parser(formula.strip() or "1").terms()


def named_terms(formulas: Iterable[str]) -> list[Term]:
    """Those of their terms that name a layer or a field."""
    return [term for each in formulas for term in parse(each) if term.name]


class _Parser:
    def __init__(self, formula: str) -> None:
        self.formula = formula
        self.tokens: list[str] = []
        position = 0
        while position < len(formula):
            match = _TOKEN.match(formula, position)
            if not match:
                raise self.refusal(
                    "formula.stray-character", character=repr(formula[position:].lstrip()[0])
                )
            self.tokens.append(match.group(1))
            position = match.end()
        self.tokens.reverse()

    def refusal(self, code: str, **arguments: object) -> InputError:
        return refusal("formula.unreadable", formula=self.formula, cause=Message(code, **arguments))

    def accept(self, token: str) -> bool:
        found = self.tokens[-1:] == [token]
        if found:
            self.tokens.pop()
        return found

    def word(self) -> str:
        if not self.tokens or self.tokens[-1] in set("+(),"):
            raise self.refusal("formula.lacks-word")
        return self.tokens.pop()

    def number(self) -> float:
        word = self.word()
        if not re.fullmatch(r"[0-9]{1,9}(\.[0-9]*)?", word):
            raise self.refusal("formula.not-a-number", word=word)
        return float(word)

    def terms(self) -> tuple[Term, ...]:
        found = []
        while True:
            if not self.accept("1"):
                found.append(self.term())
            if not self.tokens:
                return tuple(dict.fromkeys(found))
            if not self.accept("+"):
                raise self.refusal("formula.lacks-plus", word=self.tokens[-1])

    def term(self, nested: bool = False) -> Term:
        word = self.word()
        if not self.accept("("):
            return Term(word) if word in ("x", "y") else Term("value", word.strip("`"))
        if word in ("sqrt", "log") and not nested:
            inner = self.term(nested=True)
            if inner.kind in ("poly", "factor") or inner.numbers:
                raise self.refusal("formula.function-of-many", function=word)
            term = replace(inner, function=word)
        elif word == "poly":
            degree = self.number()
            if degree not in range(1, MAX_DEGREE + 1):
                raise self.refusal("formula.bad-degree", most=MAX_DEGREE)
            term = Term("poly", numbers=(degree,))
        elif word == "factor":
            name = self.word().strip("`")
            term = Term(word, name, class_field=self.word().strip("`") if self.accept(",") else "")
        elif word == "distance":
            term = Term(word, self.word().strip("`"), self.knots())
        else:
            raise self.refusal("formula.misplaced-function", function=word)
        if not self.accept(")"):
            raise self.refusal("formula.open-bracket", function=word)
        return term

    def knots(self) -> tuple[float, ...]:
        knots = [0.0]
        while self.accept(","):
            knots.append(self.number())
            if knots[-1] <= knots[-2]:
                raise self.refusal("formula.falling-knots")
        return tuple(knots[1:])
