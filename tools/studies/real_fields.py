"""The default run on real fields whose truth is known, by the scorer that comes with their data."""

from __future__ import annotations

import os
import warnings
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

COLUMNS = {
    "total": "Total",
    "count": "Count",
    "brier": "Brier",
    "over": "Over",
    "under": "Under",
    "missed": "Missed",
    "settled": "Settled",
}


def scorer(reference: Path) -> Any:
    spec = spec_from_file_location("score", reference.parent / "truth" / "score.py")
    if spec is None or spec.loader is None:
        raise ImportError(f"There is no scorer beside {reference}")
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def run() -> list[list]:
    """A row for each field, and then the scorer's figures for them all."""
    reference = Path(os.environ.get("PARCELKRIG_REFERENCE", "../shared/reference")).resolve()
    if not (reference.parent / "truth" / "score.py").exists():
        return [["Left out: there is no folder `truth` beside PARCELKRIG_REFERENCE"]]
    score = scorer(reference)
    with warnings.catch_warnings():
        table = score.score(reference.parent / "truth" / "data")
    ours, usual = (table.xs(each, level="method") for each in ("product", "ordinary"))
    ours = ours.assign(brier=ours.brier / usual.brier)[list(COLUMNS)]
    overall = score.overall(table)
    return [
        ["Field", *COLUMNS.values()],
        *([field, *row] for field, row in ours.iterrows()),
        ["Overall", *overall.columns],
        *([method, *row] for method, row in overall.iterrows()),
    ]
