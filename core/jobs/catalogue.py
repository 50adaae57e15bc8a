"""All the jobs, by their names."""

from __future__ import annotations

from importlib import import_module

from . import NAMES
from .declaring import Job

JOBS: dict[str, Job] = {
    name: import_module(f".{name}.declaration", __package__).JOB for name in NAMES
}
