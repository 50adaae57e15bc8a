"""The atlas: a page for the owner of each parcel, but for those that are below the threshold."""

from __future__ import annotations

import re
from collections.abc import Iterable

from qgis.core import QgsExpression, QgsFillSymbol, QgsLayoutItemMap, QgsVectorLayer

from ...core.decide.columns import KEY
from ...core.jobs.describe import METHODS
from ...core.messages import figure, number, percent
from ...core.output import palette
from ...core.predict.constrained import without_ck_notes
from ..qt import new_field, tr
from .page import Page, literal
from .sheets import NAME, Sheet, Sheets

quoted, column = QgsExpression.quotedString, QgsExpression.quotedColumnRef
SHOWN = ("above", "uncertain")


def parcel_atlas(sheets: Sheets) -> Sheet:
    dossier, page = sheets.dossier, Page(sheets.project, 210, 297)
    name = column(NAME if dossier.settings.label else KEY)
    page.label("title", dossier.settings.title, (15, 12, 180, 7), 11)
    heading, longest = literal(tr("Parcel")) + f" [% {name} %]", max(dossier.names, key=len)
    page.label("parcel", heading, (15, 19, 180, 10), 18, True, f"{tr('Parcel')} {longest}")
    layers = _add_map(page, sheets)
    _add_result(page, sheets, layers[0])
    method = tr(METHODS[dossier.deciding_method])
    page.label("facts", "\n".join(sheets.facts(method)), (15, 234, 88, 50), 8)
    if dossier.threshold is not None:
        _add_decision(page, sheets, dossier.threshold)
        page.label("reading", sheets.reading(), (108, 234, 87, 50), 8)

    atlas = page.layout.atlas()
    atlas.setCoverageLayer(layers[0])
    atlas.setFilterFeatures(True)
    atlas.setFilterExpression(
        f"{sheets.field('pred')} IS NOT NULL"
        if dossier.threshold is None
        else f"{sheets.field('decision')} IN {SHOWN}"
    )
    atlas.setPageNameExpression(name)
    atlas.setSortFeatures(True)
    as_numbers = all(each.isdecimal() for each in dossier.names)
    atlas.setSortExpression(f"to_real({name})" if as_numbers else name)
    atlas.setEnabled(True)
    return Sheet(page.layout, layers)


def _add_map(page: Page, sheets: Sheets) -> list[QgsVectorLayer]:
    """An owner sees the neighbours' outlines but not their results."""
    outline = QgsFillSymbol.createSimple(
        {"style": "no", "outline_color": palette.OUTLINE, "outline_width": "0.15"}
    )
    is_own, decision = "$id = @atlas_featureid", sheets.field("decision")
    colours = {f"{is_own} AND {decision} = '{each}'": palette.DECISIONS[each] for each in SHOWN}
    if sheets.dossier.threshold is None:
        colours = {is_own: palette.NO_RESULT}
    classes = [(rule, "", sheets.symbol(colour)) for rule, colour in colours.items()]
    classes.append(("ELSE", "", outline if sheets.has_areas else sheets.symbol("white")))
    item, layers = sheets.map(page, (15, 32, 180, 128), classes)
    item.setAtlasDriven(True)
    scaling = QgsLayoutItemMap.AtlasScalingMode
    item.setAtlasScalingMode(scaling.Auto if sheets.has_areas else scaling.Fixed)
    item.setAtlasMargin(1.5)
    key = tr("The parcel is coloured. Black dots are soil samples.")
    page.label("key", key, (15, 165, 100, 6), 8)
    page.scale_and_north(item, sheets.dossier.assessment.study.site.frame, 125, 162)
    return layers


def _add_decision(page: Page, sheets: Sheets, threshold: float) -> None:
    limit = sheets.with_unit(figure(threshold, 6))
    above = tr("The mean is above the threshold of {}.").format(limit)
    uncertain = tr("It is uncertain whether the mean is above the threshold of {}.").format(limit)
    is_above = f"{sheets.field('decision')} = 'above'"
    verdict = f"[% if({is_above}, {_constant(above)}, {_constant(uncertain)}) %]"
    page.label("decision", verdict, (15, 180, 180, 12), 12, True, uncertain)


def _add_result(page: Page, sheets: Sheets, parcels: QgsVectorLayer) -> None:
    dossier = sheets.dossier
    columns = dossier.columns
    mean, lower, upper, chance, note = (
        _add_field(parcels, f"page_{name}", texts)
        for name, texts in {
            "mean": [figure(each) for each in columns["est"]],
            "lower": [figure(each) for each in columns["est_lower"]],
            "upper": [figure(each) for each in columns["est_upper"]],
            "chance": [percent(p) if p >= 0 else "" for p in columns.get("p_exceed", ())],
            "note": [without_ck_notes(each) for each in columns["note"]],
        }.items()
    )
    unit = literal(f" {dossier.settings.unit}".rstrip())
    confidence = f"{number(100 * dossier.assessment.settings.confidence)}%"
    limits = tr("With {} confidence it is at least {}, and likewise at most {}.")
    lines = [
        tr("Best estimate of the mean: {}").format(mean + unit),
        limits.format(confidence, lower, upper + unit),
        tr("Probability that it exceeds the threshold: {}").format(chance)
        * ("p_exceed" in columns),
        tr("Samples on the parcel: {}").format(f"[% {sheets.field('n_inside')} %]"),
        note,
    ]
    page.label("results", "\n".join(filter(None, lines)), (15, 193, 180, 34), 10, shown="")


def _add_field(layer: QgsVectorLayer, name: str, texts: Iterable[str]) -> str:
    """Returns what shows it in a label."""
    layer.dataProvider().addAttributes([new_field(name, str)])
    layer.updateFields()
    index, features = layer.fields().indexOf(name), sorted(layer.allFeatureIds())
    layer.dataProvider().changeAttributeValues(
        {feature: {index: text} for feature, text in zip(features, texts)}
    )
    return f"[% {column(name)} %]"


def _constant(text: str) -> str:
    """A string in an expression inside a label, where %] would end the expression early."""
    return " || ".join(quoted(each) for each in re.split(r"(?<=[%$])", text))
