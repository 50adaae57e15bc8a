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
    title: str = option(
        "", "Title", "The heading of the map and the report, such as the site's name."
    )
    substance: str = option("", "Substance", "What was measured; the name of its field otherwise.")
    unit: str = option("", "Unit", "The unit of the concentration, such as mg/kg.")
    show: Show = option(
        "decision",
        "Colour by",
        "What the map shows for each parcel.",
        choices=get_args(Show),
    )
    paper: Paper = option("a4", "Paper", "The size of the map's page.", choices=get_args(Paper))
    threshold: float | None = option(
        None,
        "Threshold",
        "Which of the result's thresholds to show; the first otherwise.",
        type=float,
    )
    label: str | None = option(
        None,
        "Name parcels by",
        "The field that names a parcel on the map, in the atlas and in the report.",
        field_of="result",
    )
    depth: float | None = option(
        None,
        "Depth (m)",
        "How deep soil would be removed, in metres, for volumes; the layer's thickness otherwise.",
        type=float,
        lowest=0,
    )
    density: float | None = option(
        None,
        "Density (t/m³)",
        "Of the soil in place, in tonnes per cubic metre, for its mass.",
        type=float,
        lowest=0.01,
        highest=10,
    )
    price: float | None = option(
        None, "Price per m³", "The cost of remediating a cubic metre.", type=float, lowest=0
    )
    currency: str = option("", "Currency", "Written after each cost.")
    copy_of: CopyOf = option(
        "selected",
        "Parcels in the copy",
        "For a third party: those selected in the layer, or all that its filter shows.",
        choices=get_args(CopyOf),
    )
    project: str = option("", "Project", "The job's name, for the cover and the title block.")
    client: str = option("", "Client", "For whom the report is made.")
    author: str = option("", "Author", "Who made the report, and will sign it.")
    reference: str = option("", "Reference", "Your number for the job or the document.")
    date: str = option("", "Date", "The date of issue, as it is to be printed; today otherwise.")
    map_substance: str = option(
        "", "Only the substance", "Of a whole site: the one that the map shows; all otherwise."
    )
    map_depth: str = option(
        "",
        "Only the depth (m)",
        "Of a whole site: the layer that the map shows, as in 0-0.3; all otherwise.",
    )
    orientation: Orientation = option(
        "auto",
        "Orientation",
        "Under auto a long, thin site is turned and laid out in strips. Under north it never is.",
        choices=get_args(Orientation),
    )
    pages: Pages = option(
        "not-cleared",
        "Pages for",
        "The parcels that get a page in the atlas: those above or uncertain, or all.",
        choices=get_args(Pages),
    )
    advice: str = option(
        "", "Advice", "What an owner should do, on the page of each parcel that is not cleared."
    )
    advice_cleared: str = option(
        "", "Advice if cleared", "The same for the page of each parcel that is cleared."
    )
    contact: str = option("", "Contact", "Whom an owner can ask, on every page of the atlas.")
