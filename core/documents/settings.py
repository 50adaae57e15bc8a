"""The options of the export, declared once for its dialog and for Processing."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, get_args

from ..base.option import Settings, option

Show = Literal["decision", "mean", "probability"]
Paper = Literal["a4", "a3"]
CopyOf = Literal["selected", "all"]
Orientation = Literal["auto", "north"]
Pages = Literal["not-cleared", "all"]


@dataclass(frozen=True)
class ExportSettings(Settings):
    topic = "export"

    title: str = option("")
    substance: str = option("")
    unit: str = option("")
    show: Show = option("decision", choices=get_args(Show))
    paper: Paper = option("a4", choices=get_args(Paper))
    threshold: float | None = option(None, type=float)
    label: str | None = option(None, field_of="result")
    depth: float | None = option(None, type=float, lowest=0)
    density: float | None = option(None, type=float, lowest=0.01, highest=10)
    price: float | None = option(None, type=float, lowest=0)
    currency: str = option("")
    copy_of: CopyOf = option("selected", choices=get_args(CopyOf))
    project: str = option("")
    client: str = option("")
    author: str = option("")
    reference: str = option("")
    date: str = option("")
    map_substance: str = option("")
    map_depth: str = option("")
    orientation: Orientation = option("auto", choices=get_args(Orientation))
    pages: Pages = option("not-cleared", choices=get_args(Pages))
    advice: str = option("")
    advice_cleared: str = option("")
    contact: str = option("")
