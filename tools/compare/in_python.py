"""Runs cases by the command or by Python: `python in_python.py CHECKOUT PLAN`, among the inputs.

It runs on any version, so it uses only what is public, and nothing else of these tools.
"""

from __future__ import annotations

import json
import runpy
import sys
import traceback
import warnings
from contextlib import redirect_stderr, redirect_stdout, suppress
from io import StringIO
from pathlib import Path
from typing import Any

POSITIONAL = ("samples", "targets", "regions")


def command(arguments: list[str]) -> tuple[Any, str]:
    """Its exit status, and all that it printed."""
    printed, status = StringIO(), 0
    sys.argv = ["parcelkrig", *arguments]
    with redirect_stdout(printed), redirect_stderr(printed):
        try:
            runpy.run_module("parcelkrig", run_name="__main__")
        except SystemExit as leaving:
            status = leaving.code
    return status, printed.getvalue()


def by_command(job: str, options: dict[str, Any], folder: Path) -> list[str]:
    arguments = [job, *(options.pop(name) for name in POSITIONAL if name in options)]
    for name, given in options.items():
        values = given if isinstance(given, list) else [given]
        arguments += [f"--{name.replace('_', '-')}={each}" for each in values]
    if "--verbose" in command([job, "--help"])[1]:
        arguments.append("--verbose")
    status, printed = command(arguments)
    return [f"exit status {status}", printed]


def by_python(job: str, options: dict[str, Any], folder: Path) -> list[str]:
    import parcelkrig

    del options["output"]  # what it returns is compared
    layers = [options.pop(name) for name in POSITIONAL if name in options]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", parcelkrig.ResultWarning)
        try:
            result = getattr(parcelkrig, job)(*layers, **options)
        except parcelkrig.InputError as error:
            return [f"refused: {error}"]
    said = [f"{each.category.__name__}: {each.message}" for each in caught]
    if job == "fit":
        values = result
    elif job == "grid":
        bands = {name: band.tolist() for name, band in result.bands.items()}
        values = {"geotransform": result.geotransform, **bands}
        said += result.summary
    else:
        values = dict(result.attrs)
        said += values.pop("summary")
        result.to_csv(folder / "returned.csv", index=False)
        with suppress(KeyError):
            values.pop("details").to_csv(folder / "returned-details.csv", index=False)
    (folder / "returned.json").write_text(json.dumps(values, default=str), "utf-8")
    return said


def main(checkout: str, plan: str) -> None:
    runpy.run_path(f"{checkout}/tools/__init__.py")  # which loads that checkout as parcelkrig
    for case in json.loads(Path(plan).read_text("utf-8")):
        folder = Path(case["folder"])
        run = by_command if case["front_end"] == "command" else by_python
        try:
            said = run(case["job"], case["options"], folder)
        except Exception:
            said = [f"CRASH: {traceback.format_exc(-2)!r}"]
        (folder / "messages.txt").write_text("\n".join(map(str, said)), "utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
