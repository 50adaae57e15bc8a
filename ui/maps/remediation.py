"""The remediation map, as a print layout."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsSymbol

from ...core.arrays import Array
from ...core.jobs.describe import METHODS
from ...core.messages import count, hectares
from ...core.output import palette
from ...core.output.legend import decision_labels
from ..qt import tr
from .page import Page
from .sheets import Sheet, Sheets


def remediation_map(sheets: Sheets) -> Sheet:
    settings = sheets.dossier.settings
    page = Page(sheets.project, 297, 210, 420 / 297 if settings.paper == "a3" else 1)
    page.label("title", settings.title, (10, 8, 277, 10), 17, bold=True)
    item, layers = sheets.map(page, (10, 21, 200, 179), _classes(sheets))
    unit = f" ({settings.unit})" * bool(settings.unit)
    headings = {
        "decision": tr("Decision on the parcel's mean") + unit,
        "mean": tr("Predicted mean") + unit,
        "probability": tr("Probability of exceeding"),
    }
    page.label("legend title", headings[settings.show], (215, 21, 72, 6), 10, bold=True)
    page.legend(item, layers, (215, 27, 72, 58))
    method = tr(METHODS[sheets.dossier.assessment.settings.method])
    if sheets.dossier.method_differs:
        method = tr("{}; decisions by {}").format(
            method, tr(METHODS[sheets.dossier.deciding_method])
        )
    page.label("facts", "\n".join(sheets.facts(method)), (215, 88, 72, 56), 8)
    if settings.show == "decision":
        page.label("reading", sheets.reading(), (215, 147, 72, 36), 7.5)
    page.scale_and_north(item, sheets.dossier.assessment.study.site.frame, 215, 187)
    return Sheet(page.layout, layers)


def _classes(sheets: Sheets) -> list[tuple[str, str, QgsSymbol]]:
    """Each class's filter, label with count and area, and symbol."""
    dossier, members = sheets.dossier, sheets.dossier.members()

    def labelled(name: str, rows: Array) -> str:
        area = f", {hectares(dossier.assessment.counted_areas[rows].sum())} ha" * sheets.has_areas
        return f"{name}: {count(rows.sum(), 'parcel' if sheets.has_areas else 'point')}{area}"

    if dossier.settings.show == "decision" and dossier.threshold is not None:
        names = decision_labels(dossier.threshold)
        classes = [
            (
                f"{sheets.field('decision')} = '{key}'",
                labelled(name, members[key]),
                palette.DECISIONS[key],
            )
            for key, name in names.items()
        ]
    else:
        column = "pred" if dossier.settings.show == "mean" else "p_exceed"
        values, name = dossier.columns[column], sheets.field(column)
        bands = (
            palette.concentration_bands(dossier.threshold, np.nanmin(values), np.nanmax(values))
            if column == "pred"
            else palette.probability_bands(dossier.assessment.settings.confidence)
        )
        classes = [
            (
                f"{name} > {float(low)!r} AND {name} <= {float(high)!r}",
                labelled(label, (values > low) & (values <= high)),
                colour,
            )
            for low, high, colour, label in reversed(bands)
        ]
    if "" in members:
        classes.append(("ELSE", labelled(tr("No result"), members[""]), palette.NO_RESULT))
    return [(rule, label, sheets.symbol(colour)) for rule, label, colour in classes]
