"""Gives the Python functions the signatures and documentation of their jobs' options."""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import wraps
from typing import Any, Callable, NamedTuple, TypeVar, cast

from ..core.base.errors import InputError
from ..core.base.option import Option, options
from ..core.base.wording import KEYWORDS
from ..core.jobs.catalogue import JOBS, Job

F = TypeVar("F", bound=Callable[..., Any])
PATH = "str | PathLike[str]"
_IN_PLACE_OF_TEXT = {
    "int": "int",
    "pair": "tuple[float, float]",
    "crs": "int | tuple[str, str | int] | CRS",
}
# A flag and its value, if what follows is not just the rest of the sentence.
FLAG = re.compile(
    r"(?<![\w-])--([a-z][a-z-]*)"
    r'(?: "([^"]*)"| (?!(?:and|cannot|choose|has|is|keeps|needs|nests|or|out|then)\b)'
    r"([\w.=/:+-]*[\w=]))?"
)


class Keyword(NamedTuple):
    name: str
    annotation: str
    default: Any
    help: str


def with_options(function: F) -> F:
    """For a function that is named after its job, and passes its keywords on."""
    job, signature = JOBS[function.__name__], inspect.signature(function)
    *layers, _ = signature.parameters.values()
    helps = {role.name: role.help for role in job.roles}
    rest = [each for each in _keywords(job) if each.name not in signature.parameters]
    only = inspect.Parameter.KEYWORD_ONLY
    keywords = (
        inspect.Parameter(k.name, only, default=k.default, annotation=k.annotation) for k in rest
    )
    vars(function)["__signature__"] = signature.replace(parameters=[*layers, *keywords])
    described = [(each.name, helps[each.name]) for each in layers] + [
        (k.name, k.help) for k in rest
    ]
    lines = [inspect.cleandoc(function.__doc__ or ""), "", "Parameters", "----------"]
    for name, words in described:
        lines += [name, *textwrap.wrap(words, 88, initial_indent="    ", subsequent_indent="    ")]
    function.__doc__ = "\n".join(lines)

    @wraps(function)
    def calling(*arguments: Any, **given: Any) -> Any:
        try:
            return function(*arguments, **given)
        except InputError as error:
            error.args = (as_keywords(KEYWORDS.words(error.message)),)
            raise

    return cast(F, calling)


def as_keywords(message: str) -> str:
    """The engine names options as the command line does: --depth 0-0.3 becomes depth="0-0.3"."""
    known = {each.name for job in JOBS.values() for each in _keywords(job)}

    def keyword(flag: re.Match[str]) -> str:
        name, value = flag[1].replace("-", "_"), flag[2] or flag[3]
        if name not in known:
            return flag[0]
        return f'{name}="{value}"' if value else f"`{name}`"

    return FLAG.sub(keyword, message)


def _keywords(job: Job) -> Iterator[Keyword]:
    for role in job.roles:
        yield Keyword(role.name, "Source | None", None, role.help)
    for name, option in options(job.settings).items():
        default = getattr(job.settings, name)
        annotation = _annotation(option) + " | None" * (default is None)
        yield Keyword(
            name, annotation, default, option.help + " One or several." * option.repeatable
        )
    if job.takes_model:
        model = "A model file, or what `fit` returned, to use instead of fitting one."
        yield Keyword("model", f"{PATH} | Mapping[str, Any] | None", None, model)
    layers = "Mapping[str, Source] | str | Sequence[str] | None"
    yield Keyword("layer", layers, None, "The layers that the trend names, by those names.")
    yield Keyword("output", f"{PATH} | None", None, f"Where to write: {', '.join(job.suffixes)}.")
    if job.name == "assess":
        long_table = "Where to write a row for each parcel, substance, depth and tier."
        yield Keyword("details", f"{PATH} | None", None, long_table)
    yield Keyword("overwrite", "bool", False, "Whether an existing output may be replaced.")
    progress = "Called with the share done and the activity. Whatever it raises stops the job."
    yield Keyword("progress", "Callable[[float, str], None] | None", None, progress)


def _annotation(option: Option) -> str:
    kinds = [kind.__name__ for kind in (option.type, option.or_number) if kind]
    if option.python_form in _IN_PLACE_OF_TEXT:
        kinds.append(_IN_PLACE_OF_TEXT[option.python_form])
    one = f"Literal{list(option.choices)}" if option.choices else " | ".join(kinds)
    mapping = " | Mapping[Any, Any]" if option.python_form == "mapping" else ""
    return f"{one} | Iterable[{one}]{mapping}" if option.repeatable else one
