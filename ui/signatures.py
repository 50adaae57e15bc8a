"""The signature and documentation of a job's Python function."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from inspect import Parameter, Signature
from typing import Any, NamedTuple

from ..core.base.messages import Message
from ..core.base.option import Option, options
from ..core.base.wording import KEYWORDS, declared_words
from ..core.jobs.declaring import Job
from ..core.jobs.roles import STORED

PATH = "str | PathLike[str]"
LAYERS = "Mapping[str, Source] | str | Sequence[str] | None"  # not wording
MODEL = f"{PATH} | Mapping[str, Any] | None"  # not wording
PROGRESS = "Callable[[float, str], None] | None"  # not wording
# not wording
_IN_PLACE_OF_TEXT = {
    "int": "int",
    "pair": "tuple[float, float]",
    "crs": "int | tuple[str, str | int] | CRS",
}
# not wording
RETURNED = {"raster": "GridResult", "model": "dict[str, Any]"}


class Argument(NamedTuple):
    name: str
    annotation: str
    default: Any
    help: Message | str


def signature_of(job: Job) -> Signature:
    parameters = [
        Parameter(each.name, kind, default=each.default, annotation=each.annotation)
        for kind, arguments in (
            (Parameter.POSITIONAL_OR_KEYWORD, _leading(job)),
            (Parameter.KEYWORD_ONLY, _keywords(job)),
        )
        for each in arguments
    ]
    return Signature(parameters, return_annotation=RETURNED.get(job.main.kind, "GeoDataFrame"))


def docstring_of(job: Job) -> str:
    lines = [
        declared_words("job-docstring", [job.name]) or job.help,
        "",
        "Parameters",
        "----------",
    ]
    for each in (*_leading(job), *_keywords(job)):
        words = KEYWORDS.text(each.help) if isinstance(each.help, Message) else each.help
        lines += [each.name, textwrap.indent(textwrap.fill(words, 84), "    ")]
    return "\n".join(lines)


def _leading(job: Job) -> Iterator[Argument]:
    for role in job.leading_roles:
        annotation = "Source" if role.required and not job.from_stored else "Source | None"
        yield Argument(
            role.name, annotation, None if job.from_stored else Parameter.empty, role.help
        )


def _keywords(job: Job) -> Iterator[Argument]:
    for role in job.roles:
        if role not in job.leading_roles:
            yield Argument(role.name, "Source | None", None, role.help)
    if job.from_stored:
        yield Argument(STORED.name, f"{PATH} | None", None, STORED.help)
    for name, option in options(job.settings).items():
        default = getattr(job.settings, name)
        words = Message("python.option", help=option.help, is_repeatable=option.repeatable)
        yield Argument(name, _annotation(option, default), default, words)
    if job.takes_model:
        yield Argument("model", MODEL, None, Message("python.model"))
    yield Argument("layer", LAYERS, None, Message("python.layer"))
    for output in job.files:
        words = Message("command.output", help=output.help, suffixes=output.suffixes)
        yield Argument(output.name, f"{PATH} | None", None, words)
    yield Argument("overwrite", "bool", False, Message("python.overwrite"))
    yield Argument("progress", PROGRESS, None, Message("python.progress"))


def _annotation(option: Option, default: Any) -> str:
    kinds = [kind.__name__ for kind in (option.type, option.or_number) if kind]
    if option.python_form in _IN_PLACE_OF_TEXT:
        kinds.append(_IN_PLACE_OF_TEXT[option.python_form])
    one = f"Literal{list(option.choices)}" if option.choices else " | ".join(kinds)
    if option.repeatable:
        mapping = " | Mapping[Any, Any]" if option.python_form == "mapping" else ""  # not wording
        return f"{one} | Iterable[{one}]{mapping}"
    return f"{one} | None" if default is None else one
