"""Finds wording outside the catalogue, and faults in its use: `python -m tools.sentences [PATH]`.

A fixed label may stand in `tr()`, or in the declaration of a result column. Words
that are read and not said, such as a vocabulary, are marked by the comment `# not wording`.
"""

from __future__ import annotations

import ast
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from . import ROOT

# isort: split
from parcelkrig.core.base.catalogue import argument_names, entries

SAYING = {"Message", "warning", "refusal", "say", "doing"}
DECLARING = {"tr", "ResultColumn"}
PATTERNS = {"compile", "fullmatch", "match", "search", "sub", "findall", "finditer", "split"}
PARSING = {"startswith", "endswith", "partition", "rpartition", "removeprefix", "removesuffix"}
PARSING |= {"replace", "find", "index", "split", "rstrip", "lower"}
CODE = re.compile(r"[a-z-]+\.[a-z0-9_-]*")
WORD = r"(?<![\w./-])[A-Za-z][a-z]+(?![\w=(/-])"
PROSE = re.compile(rf"{WORD}[,.:;]? (?:{WORD}|\0)|\0[,.:;)]? \(?{WORD}")
MARKUP = re.compile(r"<[^<>]*>|[\w-]+: ?[^;:]+;")
SQL = re.compile(r"\b(SELECT|INSERT|DELETE|CREATE|DROP|UPDATE|PRAGMA|ATTACH|WHERE|ALTER|CASE) ")


def sources(*paths: str) -> list[Path]:
    found = [*ROOT.glob("*.py"), *ROOT.glob("core/**/*.py"), *ROOT.glob("ui/**/*.py")]
    wanted = tuple(str(Path(each).resolve()) for each in paths) or ("",)
    return sorted(each for each in found if str(each).startswith(wanted))


def faults(source: str) -> Iterator[tuple[int, str]]:
    """Each with its line."""
    tree, lines = ast.parse(source), source.splitlines()
    parents = {child: node for node in ast.walk(tree) for child in ast.iter_child_nodes(node)}
    for node, parent in parents.items():
        if isinstance(node, ast.Call):
            yield from ((node.lineno, each) for each in _faults_of_call(node))
        elif isinstance(node, ast.Compare) and isinstance(node.ops[0], (ast.In, ast.NotIn)):
            if _is_worded(node.comparators[0]):
                yield node.lineno, "parses a sentence"
        elif _is_repeated_by_truth(node):
            yield node.lineno, "multiplies by a truth value"
        elif (text := _prose(node, parent)) and not _is_excused(node, parents, lines):
            yield node.lineno, f"wording: {text[:60]!r}"


def unused_codes() -> list[str]:
    """A code may be put together from its topic's start, as in f"basis.{code}"."""
    texts = {
        node.value
        for path in sources()
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Constant) and CODE.fullmatch(str(node.value))
    }
    starts = tuple(each for each in texts if each.endswith((".", "-")))
    used = [code for code in entries() if code in texts or code.startswith(starts)]
    return [code for code in entries() if code not in used and not code.endswith(".stored")]


def _name(node: ast.AST) -> str:
    return ast.unparse(node.func).rpartition(".")[2] if isinstance(node, ast.Call) else ""


def _faults_of_call(call: ast.Call) -> Iterator[str]:
    name = _name(call)
    first = call.args[0] if call.args else None
    if isinstance(call.func, ast.Attribute):
        if name in PARSING and _is_worded(call.func.value):
            yield "parses a sentence"
        if name in PATTERNS and any(map(_is_worded, call.args)):
            yield "parses a sentence"
        if name == "format" and _name(call.func.value) == "tr":
            yield "builds a sentence"
    elif name in SAYING and isinstance(first, ast.Constant):
        given = {each.arg for each in call.keywords}
        if first.value not in entries():
            yield f"no such code: {first.value[:60]!r}"
        elif None not in given and (missing := argument_names(first.value) - given):
            yield f"{first.value} lacks {sorted(missing)}"


def _is_worded(node: ast.AST) -> bool:
    worded = r"say\(.*\)|[A-Z]+\.(text|words|line)\(.*\)|str\((error|message|note)\)"
    return bool(re.fullmatch(worded, ast.unparse(node)))


def _is_repeated_by_truth(node: ast.AST) -> bool:
    if not isinstance(node, ast.BinOp) or not isinstance(node.op, ast.Mult):
        return False
    left = node.left
    is_text = isinstance(left, ast.Constant) and isinstance(left.value, str)
    is_sequence = is_text or isinstance(left, (ast.JoinedStr, ast.List, ast.Tuple))
    is_truth = _name(node.right) in ("bool", "isinstance", "any", "all")
    is_truth |= isinstance(node.right, (ast.Compare, ast.BoolOp, ast.UnaryOp))
    is_truth |= bool(re.search(r"\b(is|has)_\w+$", ast.unparse(node.right)))
    return is_sequence and is_truth or _name(node.right) == "bool"


def _prose(node: ast.AST, parent: ast.AST) -> str:
    """The text, if it has two words in a row, or a word beside a value that is filled in."""
    if isinstance(node, ast.JoinedStr):
        text = "".join(
            str(each.value) if isinstance(each, ast.Constant) else "\0" for each in node.values
        )
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        text = "" if isinstance(parent, (ast.JoinedStr, ast.Expr)) else node.value
    else:
        return ""
    return text if PROSE.search(MARKUP.sub("|", text)) and not SQL.search(text) else ""


def _is_excused(node: ast.AST, parents: dict[ast.AST, ast.AST], lines: list[str]) -> bool:
    parent = parents[node]
    call = parents[parent] if isinstance(parent, ast.keyword) else parent
    if _name(call) in PATTERNS or (_name(call) in DECLARING and isinstance(node, ast.Constant)):
        return True
    if isinstance(parent, ast.Attribute) and parent.attr == "split":  # a list of words
        return True
    while not isinstance(parent, ast.stmt):
        parent = parents[parent]
    marked = {parent.lineno, getattr(node, "lineno", 1), getattr(node, "end_lineno", 1)}
    above = lines[parent.lineno - 2].strip()
    return above.startswith("# not wording") or any("# not wording" in lines[n - 1] for n in marked)


def main(paths: list[str]) -> int:
    found = [
        f"{path.relative_to(ROOT)}:{line}: {fault}"
        for path in sources(*paths)
        for line, fault in sorted(faults(path.read_text("utf-8")))
    ]
    found += [] if paths else [f"unused entry: {code}" for code in unused_codes()]
    print(*found, sep="\n")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
