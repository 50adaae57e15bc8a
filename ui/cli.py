"""The command line."""

from __future__ import annotations

import argparse
import errno
import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from .. import __version__
from ..core.base.errors import OUT_OF_MEMORY, InputError
from ..core.base.notes import Note
from ..core.base.option import options
from ..core.jobs.catalogue import JOBS, Job, JobName
from ..core.jobs.grid.raster import Grid
from ..core.jobs.validate.validation import Validation
from ..core.kriging.model.file import model_text
from ..core.results.rows import write_csv
from ..core.study.study import Study


def main(arguments: Sequence[str] | None = None) -> int:
    _carry_any_letter()
    bar = _Bar()
    try:
        given = vars(parser().parse_args(arguments))
        _run(given.pop("job"), given, bar)
    except InputError as error:
        bar.say([f"parcelkrig: {error}"])
        return 2
    except MemoryError:
        bar.say([f"parcelkrig: {OUT_OF_MEMORY}"])
        return 2
    except KeyboardInterrupt:
        bar.say(["parcelkrig: Cancelled. No file is left half written."])
        return 130
    return 0


def _carry_any_letter() -> None:
    """A redirected stream becomes UTF-8, like every file that we write, whatever the code page."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            if not stream.isatty():
                stream.reconfigure(encoding="utf-8", newline="\n")
            stream.reconfigure(errors="backslashreplace")


@contextmanager
def _printing() -> Iterator[None]:
    try:
        yield
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or exiting tries again
        # A reader that has had enough, as after `| head`, is EINVAL on Windows.
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise InputError(
                f"Standard output could not be written: {error.strerror}. What it holds is "
                "incomplete. Make room, or use --output."
            ) from error


def _run(job: JobName, given: dict[str, Any], bar: _Bar) -> None:
    # Imported late, so that --help answers without waiting for geopandas.
    from ..core.storage.files.request import Request

    if job == "design" and given.get("samples") == "-":
        del given["samples"]
    request = Request(job, progress=bar.show, **given)
    result = request.run()
    notes = request.write(result)
    notes += [Note(f"Wrote {request.output.path}.")] if request.output else []
    bar.say(result.notes() + notes)
    with _printing():
        if isinstance(result, Validation):
            print(*result.outcome(), sep="\n")
        elif isinstance(result, Study) and not request.output:
            # Windows PowerShell's > garbles all but ASCII.
            print(model_text(result.model, ascii_only=True), end="")
        elif not (request.output or isinstance(result, (Study, Grid))):
            write_csv(result.results(), sys.stdout)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="parcelkrig",
        description="Decide which parcels to clean up, from soil samples at points.",
    )
    top.add_argument("--version", action="version", version=f"parcelkrig {__version__}")
    commands = top.add_subparsers(dest="job", required=True, metavar="JOB")
    for job in JOBS.values():
        # Abbreviations would break when a later release adds an option.
        command = commands.add_parser(
            job.name,
            help=job.title.lower(),
            description=job.help,
            allow_abbrev=False,
            argument_default=argparse.SUPPRESS,
        )
        _add_arguments(command, job)
    return top


def _add_arguments(command: argparse.ArgumentParser, job: Job) -> None:
    for role in job.roles:
        if role.required:
            command.add_argument(role.name, metavar=role.name.upper(), help=role.help)
        elif role.name == "samples":
            command.add_argument(role.name, metavar="SAMPLES", nargs="?", help=role.help)
        else:
            command.add_argument(f"--{role.name}", metavar="FILE", help=role.help)
    formats = f"Where to write: {', '.join(job.suffixes)}."
    command.add_argument("--output", metavar="FILE", required=job.name == "grid", help=formats)
    command.add_argument("--overwrite", action="store_true", help="Replace an existing output.")
    if job.name == "assess":
        long_table = "Where to write a row for each parcel, substance, depth and tier."
        command.add_argument("--details", metavar="FILE", help=long_table)
    if job.takes_model:
        command.add_argument(
            "--model", metavar="FILE", help="A model file to use instead of fitting one."
        )
    command.add_argument(
        "--layer", metavar="NAME=PATH", action="append", help="A layer that the trend names."
    )
    for name, option in options(job.settings).items():
        if option.type is bool:
            flag = "--" + name.replace("_", "-")
            command.add_argument(flag, action="store_true", help=option.help.replace("%", "%%"))
            continue
        default = getattr(job.settings, name)
        words = option.help + " Repeatable." * option.repeatable
        words += f" Default: {default}." * bool(default)
        placeholder = "FIELD" if option.field_of else name.upper()
        command.add_argument(
            "--" + name.replace("_", "-"),
            type=option.type,
            action="append" if option.repeatable else "store",
            metavar="{" + ",".join(option.choices) + "}" if option.choices else placeholder,
            help=words.replace("%", "%%"),
        )


class _Bar:
    """A progress bar on a terminal, and messages that do not collide with it."""

    WIDTH = 30

    def __init__(self) -> None:
        self.shown = ""

    def show(self, share: float, activity: str) -> None:
        text = f"[{'#' * int(share * self.WIDTH):<{self.WIDTH}}] {share:4.0%} {activity}"
        if text != self.shown and sys.stderr.isatty():
            print(f"\r{text:<{len(self.shown)}}", end="", file=sys.stderr, flush=True)
            self.shown = text

    def say(self, lines: Sequence[Note | str]) -> None:
        if self.shown:
            print("\r" + " " * len(self.shown), end="\r", file=sys.stderr)
        self.shown = ""
        print(*lines, sep="\n", file=sys.stderr)
