"""Writes __init__.pyi, from which editors learn the functions' keywords: `make stubs`."""

from __future__ import annotations

import inspect
import subprocess
import sys

import parcelkrig

from . import ROOT

OPENING = f"""# Made by `make stubs` from the jobs' options.
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal

from geopandas import GeoDataFrame
from pyproj import CRS

from .core.base.errors import InputError as InputError
from .core.base.errors import ResultWarning as ResultWarning
from .core.storage.files.vectors import Source
from .ui.api import GridResult as GridResult

__version__: str
__all__ = {parcelkrig.__all__}
"""


def text() -> str:
    lines = [OPENING]
    for function in filter(
        inspect.isfunction, (getattr(parcelkrig, n) for n in parcelkrig.__all__)
    ):
        signature = inspect.signature(function)
        written = [
            f"{each.name}: {each.annotation}"
            + f" = {each.default!r}" * (each.default != each.empty)
            for each in signature.parameters.values()
        ]
        written.insert(sum(" = " not in each for each in written), "*")
        returned = signature.return_annotation
        lines.append(f"def {function.__name__}({', '.join(written)}) -> {returned}: ...")
    tidy = [sys.executable, "-m", "ruff", "format", "--stdin-filename", "__init__.pyi"]
    return subprocess.check_output(tidy, input="\n".join(lines), encoding="utf-8", cwd=ROOT)


if __name__ == "__main__":
    (ROOT / "__init__.pyi").write_text(text(), "utf-8")
