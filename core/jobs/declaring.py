"""What a job declares: its inputs, options and outputs. Their words are in the catalogue."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import methodcaller
from typing import Any, Callable, Generic, Literal, TypeVar

from ..base.journal import Journal
from ..base.messages import Message
from ..base.wording import declared_words
from ..results.rows import VECTOR_SUFFIXES
from ..study.parts import Part, subject_of
from ..study.settings import FitSettings, PredictSettings
from ..study.study import Study
from ..survey.standards import Standard
from ..tables.table import Inputs

S = TypeVar("S", bound=PredictSettings)


@dataclass(frozen=True, eq=False)
class Result(Generic[S]):
    """What a job returns, and its record is made of. A job adds its `notes` and its `outcome`."""

    settings: S
    standards: Sequence[Standard]
    parts: Sequence[Part]  # each with its thresholds in its settings. A first survey has none
    journal: Journal  # what concerns no one part

    @property
    def subject(self) -> Message:
        return subject_of(self.parts)

    @property
    def study(self) -> Study | None:
        """That of the first part that has one."""
        return next((part.study for part in self.parts if part.study), None)

    @property
    def unit(self) -> str:
        """That of all its models, if they share one."""
        units = {part.study.samples.unit for part in self.parts if part.study}
        return units.pop() if len(units) == 1 else ""


class _Named:
    """Has its words in the catalogue, under its name: see `declared_words`."""

    name: str
    topic: str  # the name of the job that holds it

    @property
    def label(self) -> str:
        return declared_words(self.name, [self.topic])

    @property
    def help(self) -> str:
        return declared_words(f"{self.name}-help", [self.topic])


@dataclass(frozen=True)
class Role(_Named):
    """A layer that a job takes."""

    name: str
    slot: str  # in the job's Inputs
    geometry: Literal["point", "polygon", "any", "none"]
    required: bool = False
    composites: bool = False  # it takes their polygons beside points
    leads: bool = False  # it goes by its position, although it is not required
    topic: str = field(default="", compare=False)


@dataclass(frozen=True)
class Sequel:
    """Another job, which makes a further output from this one's result."""

    job: Job
    # Of the result, its inputs, the layers that the trend names for that job, and the progress.
    run: Callable[..., Any]


@dataclass(frozen=True)
class Output(_Named):
    """Something that a job gives. `content` takes it from the result, as its kind needs it:

    rows     Results, for a layer or the waypoints of a GPX file
    table    Results, whose rows say more about those of the main output
    raster   a Grid
    model    a Model
    """

    name: str  # of its option
    kind: Literal["rows", "table", "raster", "model"]
    suffixes: tuple[str, ...] = VECTOR_SUFFIXES  # none if it never has a file of its own
    content: Callable[[Any], Any] = methodcaller("results")
    rows_of: tuple[str, ...] = ()  # the rows are those of the first of these roles that is given
    # Whether a table goes with the rows unasked, in a GeoPackage and in a frame's `attrs`.
    is_attached: Callable[[Any], bool] = lambda result: True
    attached_code: str = "run.table-attached"  # of the message that says so
    sequel: Sequel | None = None
    topic: str = field(default="", compare=False)


@dataclass(frozen=True)
class FromStored:
    """How a job starts from a stored assessment, in place of the layers that it was made from."""

    run: Callable[..., Any]  # of that assessment, the inputs, the settings and the progress
    # Those options of `assess` that still count. The assessment has settled the others.
    options: tuple[str, ...] = ("threads", "scheduler", "seed")


@dataclass(frozen=True)
class Job:
    name: str  # its folder's
    run: Callable[..., Any]  # of the inputs, the settings and the progress
    settings: type[FitSettings]
    roles: tuple[Role, ...]
    outputs: tuple[Output, ...]  # the main one first, which is called "output"
    inputs: type[Inputs] = Inputs  # or a subclass, with slots for roles of the job's own
    from_stored: FromStored | None = None
    outcome: Callable[[Any], list[Message]] = methodcaller("outcome")  # the result, in a few lines
    prints_outcome: bool = False  # the command prints that, and never the rows
    attrs: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)  # of Python's frame
    has_rounds: bool = False  # in a project, its assessment is compared with the one before

    def __post_init__(self) -> None:
        for group in ("roles", "outputs"):
            own = tuple(replace(each, topic=self.name) for each in getattr(self, group))
            object.__setattr__(self, group, own)

    @property
    def title(self) -> str:
        return declared_words("job", [self.name])

    @property
    def help(self) -> str:
        return declared_words("job-help", [self.name])

    @property
    def main(self) -> Output:
        return self.outputs[0]

    @property
    def files(self) -> list[Output]:
        """The outputs that can be given a file."""
        return [each for each in self.outputs if each.suffixes]

    @property
    def leading_roles(self) -> list[Role]:
        """Those that the command and Python take by position."""
        return [role for role in self.roles if role.required or role.leads]

    @property
    def takes_model(self) -> bool:
        return issubclass(self.settings, PredictSettings)
