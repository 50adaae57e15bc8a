"""Runs the same cases on a release and on the working tree, and lists what differs.

A line with - is the release's alone, and one with + the tree's. The status is 1 if any differs.
"""

from __future__ import annotations

import argparse
import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from fnmatch import fnmatch
from pathlib import Path

from .. import ROOT
from ..history import RELEASES, extract_release
from .cases import CASES, COMMAND, PYTHON, Case
from .differences import differences
from .inputs import REFERENCE, write_inputs
from .reading import contents

HERE = Path(__file__).parent
IN_PYTHON, IN_QGIS = HERE / "in_python.py", HERE / "in_qgis.py"
OUTPUT = ROOT / "output" / "compare"
RESULTS = {"fit": "model.json", "grid": "result.tif"}
LINES = 8  # shown of each file


def script_of(case: Case) -> Path:
    return IN_PYTHON if case.front_end in (COMMAND, PYTHON) else IN_QGIS


def run(cases: list[Case], checkout: Path, inputs: Path, into: Path) -> None:
    """Leaves each case's files in a folder of its title."""
    plans = defaultdict(list)
    for case in cases:
        folder = into / case.title
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        options = {"output": RESULTS.get(case.job, "result.gpkg"), **case.options}
        for name in options.keys() & {"output", "details"}:
            options[name] = str(folder / options[name])
        plans[script_of(case)].append({**case._asdict(), "options": options, "folder": str(folder)})
    commands = {
        IN_PYTHON: [sys.executable, IN_PYTHON, checkout],
        IN_QGIS: ["/usr/bin/python3", checkout / "tools" / "desktop.py", IN_QGIS],
    }
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    for script, plan in plans.items():
        (path := inputs.with_name("plan.json")).write_text(json.dumps(plan), "utf-8")
        command = [*commands[script], path]
        done = subprocess.run(command, cwd=inputs, env=environment, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"{script.name} failed on {checkout}:\n{done.stderr[-3000:]}")


def cached_as(case: Case, inputs: Path) -> str:
    """A name that changes with the case, its files and the script that runs it."""
    digest = hashlib.sha256(repr(case).encode() + script_of(case).read_bytes())
    for value in case.options.values():
        if (path := inputs / str(value).split("=")[-1].split("@")[-1]).is_file():
            digest.update(path.read_bytes())
    return f"{case.title}-{digest.hexdigest()[:8]}"


def released(cases: list[Case], release: int, inputs: Path, cache: Path) -> list[Path]:
    """The release's folder for each case. Only those that the cache lacks are run."""
    folders = [cache / cached_as(case, inputs) for case in cases]
    missing = [(case, folder) for case, folder in zip(cases, folders) if not folder.exists()]
    if missing:
        print(f"Running {len(missing)} cases on release {release}", flush=True)
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as scratch:
            checkout = extract_release(release, Path(scratch) / "parcelkrig")
            if checkout is None:
                raise SystemExit("The repository's history is not at hand.")
            run([case for case, _ in missing], checkout, inputs, Path(scratch))
            for case, folder in missing:
                if not folder.exists():  # another checkout may share the cache
                    (Path(scratch) / case.title).rename(folder)
    return folders


def show(found: dict[tuple[str, str], list[str]], limit: int | None) -> None:
    """Each difference once, under the cases that have it."""
    grouped = defaultdict(lambda: defaultdict(list))
    for (place, line), titles in found.items():
        grouped[tuple(titles)][place].append(line)
    for titles, places in grouped.items():
        named = titles[:limit]
        print(f"\n{', '.join(named)}{_rest(titles, named)}")
        for place, lines in places.items():
            print(f"  {place}", *lines[:limit], sep="\n    ", end="")
            print(_rest(lines, lines[:limit]))


def _rest(everything: list[str], shown: list[str]) -> str:
    return f" ... and {len(everything) - len(shown)} more" if everything != shown else ""


def chosen(names: list[str]) -> list[Case]:
    def is_named(case: Case, name: str) -> bool:
        return any(fnmatch(each, name) for each in (case.name, case.front_end, case.title))

    for name in names:
        if not any(is_named(case, name) for case in CASES):
            raise SystemExit(f"No case is called {name}. --list names them.")
    cases = [case for case in CASES if any(is_named(case, name) for name in names or ["*"])]
    if not REFERENCE.is_dir():
        print("The real-* cases are left out: PARCELKRIG_REFERENCE does not name their data.")
        return [case for case in cases if not case.name.startswith("real-")]
    return cases


def main() -> int:
    parser = argparse.ArgumentParser("python -m tools.compare", description=__doc__)
    parser.add_argument("names", nargs="*", help="such as site, 'site*', dialog or python.far")
    parser.add_argument("--release", type=int, choices=RELEASES, default=max(RELEASES))
    parser.add_argument("--cache", type=Path, help="the folder that keeps that release's side")
    parser.add_argument("--all", action="store_true", help="show every line that differs")
    parser.add_argument("--again", action="store_true", help="show the last run, without running")
    parser.add_argument("--list", action="store_true", help="only name the cases")
    given = parser.parse_args()
    cases = chosen(given.names)
    if given.list:
        print(*(case.title for case in cases), sep="\n")
        return 0

    cache = (given.cache or OUTPUT / f"release-{given.release}").resolve()
    with tempfile.TemporaryDirectory() as scratch:
        write_inputs(inputs := Path(scratch) / "inputs")
        folders = released(cases, given.release, inputs, cache)
        if not given.again:
            run(cases, ROOT, inputs, OUTPUT / "tree")
    found = defaultdict(list)
    for case, folder in zip(cases, folders):
        for each in differences(contents(folder), contents(OUTPUT / "tree" / case.title)):
            found[each].append(case.title)
    show(found, None if given.all else LINES)
    differing = {title for titles in found.values() for title in titles}
    print(f"\n{len(differing)} of {len(cases)} cases differ from release {given.release}.")
    print(f"The files are in {cache} and {OUTPUT / 'tree'}.")
    return 1 if differing else 0


if __name__ == "__main__":
    sys.exit(main())
