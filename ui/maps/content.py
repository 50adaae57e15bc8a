"""What a map shows and says: its layers, its legend's heading and its facts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from qgis.core import QgsGeometry, QgsLayoutItemMap, QgsVectorLayer, QgsWkbTypes

from ...core.base.arrays import Array
from ...core.documents.handover import Handover, words_for
from ...core.documents.phrases import (
    caution,
    crs_words,
    decision_names,
    facts,
    one_threshold,
    reading,
    tally,
)
from ...core.documents.settings import Show
from ...core.jobs.assess.legacy import Subject
from ...core.kriging.model import formula
from ...core.results import palette
from ...core.storage import stored_layers
from ..layers.samples import samples_layer
from ..qt import tr
from .labels import URGENT, keep_labels_off
from .sheets import Classes, Sheets, for_layout, shapes_layer, source_symbol, styled

KEPT = ("decision", "p_exceed", "est", "est_lower", "est_upper")


@dataclass(frozen=True, eq=False)
class Content:
    sheets: Sheets
    heading: str  # of the legend
    parcels: QgsVectorLayer
    urgent: Array  # marks the parcels whose names matter most
    planned: list[QgsVectorLayer]
    facts: list[str]
    samples: list[QgsVectorLayer] = field(default_factory=list)
    sources: list[QgsVectorLayer] = field(default_factory=list)
    reading: str = ""  # what the colours mean
    caution: str = ""

    @property
    def layers(self) -> list[QgsVectorLayer]:
        """From the top of the map down."""
        return [*self.planned, *self.samples, *self.sources, self.parcels]

    def in_legend(self, maps: Sequence[QgsLayoutItemMap]) -> list[QgsVectorLayer]:
        """The layers, without the sources that lie off the maps."""

        def is_shown(layer: QgsVectorLayer, item: QgsLayoutItemMap) -> bool:
            extent = item.mapSettings(item.extent(), item.rect().size(), 96, False)
            bounds = extent.layerExtentToOutputExtent(layer, layer.extent().buffered(1e-7))
            return bool(QgsGeometry.fromQPolygonF(item.visibleExtentPolygon()).intersects(bounds))

        sources = [each for each in self.sources if any(is_shown(each, item) for item in maps)]
        return [self.parcels, *self.samples, *sources, *self.planned]


def plan_content(sheets: Sheets) -> Content:
    """The planned samples over parcels that have no results yet."""
    ground = sheets.ground
    classes = [("", tr("Parcel") if ground.has_areas else tr("Point"), sheets.symbol("#f4f4f4"))]
    urgent = np.zeros(len(ground.names), bool)
    if sheets.plan:
        urgent[sheets.plan.holdings(ground)[0]] = True
    parcels, said = (
        sheets.parcels({URGENT: urgent.astype(float)}, classes),
        [crs_words(ground.frame)],
    )
    return Content(sheets, tr("Sampling plan"), parcels, urgent, sheets.planned(), said)


def result_content(
    sheets: Sheets, handover: Handover, subjects: Sequence[Subject], show: Show
) -> Content:
    """The parcels coloured by their results for those subjects, under the samples."""
    columns = handover.verdict_on(subjects)
    urgent = columns["decision"] != "below"
    kept = {URGENT: urgent.astype(float), **{name: columns[name] for name in KEPT}}
    if show == "decision":
        heading, names = tr("Decision on the mean"), decision_names(subjects)
        kinds = [
            (f"decision = '{key}'" if key else "ELSE", names[key], rows, palette.DECISIONS.get(key))
            for key, rows in handover.members(columns).items()
        ]
    else:
        heading, values, bands = _scale(handover, subjects, show)
        kept["shown"] = values
        kinds = [
            (
                f"shown > {float(low)!r} AND shown <= {float(high)!r}",
                label,
                (values > low) & (values <= high),
                colour,
            )
            for low, high, colour, label in reversed(bands)
        ]
        if (unknown := np.isnan(values)).any():
            kinds.append(("ELSE", tr("No result"), unknown, None))
    classes: Classes = [
        (rule, f"{name}: {tally(handover, rows)}", sheets.symbol(colour or palette.NO_RESULT))
        for rule, name, rows, colour in kinds
    ]
    samples = []
    if any(each.samples for each in subjects):
        layer = samples_layer(handover.narrowed(subjects), unit=handover.settings.unit)
        samples.append(for_layout(layer))
    return Content(
        sheets,
        f"{heading}: {words_for(subjects)}",
        sheets.parcels(kept, classes),
        urgent,
        sheets.planned(),
        facts(handover, subjects),
        samples,
        _sources(handover),
        reading(handover) * (show == "decision"),
        caution(subjects),
    )


def _scale(
    handover: Handover, subjects: Sequence[Subject], show: Show
) -> tuple[str, Array, list[palette.Band]]:
    """The legend's heading, each parcel's value and the bands."""
    columns, first = handover.verdict_on(subjects), subjects[0]
    if show == "probability":
        bands = palette.probability_bands(handover.confidence)
        return tr("Probability of exceeding"), columns["p_exceed"], bands
    threshold = one_threshold(subjects)
    if len(subjects) == 1 and (threshold is not None or not handover.is_decided):
        means = first.findings[0].columns.get("est", columns["est"])
        span = np.nan_to_num([np.fmin.reduce(means), np.fmax.reduce(means)])
        heading = tr("Estimated mean") + f" ({first.unit})" * bool(first.unit)
        return heading, means, palette.concentration_bands(threshold, *span)
    with np.errstate(all="ignore"):
        multiples = [
            each.findings[0].columns.get("est", np.nan) / each.thresholds for each in subjects
        ]
    heading = tr("Estimated mean as a multiple of its threshold")
    heading += tr(", the highest of") * (len(multiples) > 1)
    return heading, np.fmax.reduce(multiples), palette.concentration_bands(1, 0, 1)


def _sources(handover: Handover) -> list[QgsVectorLayer]:
    """The layers whose distance is in a trend, as far as the record holds their shapes."""
    record, found = handover.record, []
    trends = (each.model["trend"] for each in handover.stored if each.model)
    terms = (term for trend in trends for term in formula.parse(trend))
    for name in dict.fromkeys(each.name for each in terms if each.kind == "distance"):
        if record.layers.get(name, {}).get("geometries"):
            table = stored_layers.unpacked_table(record.layers[name])
            layer = shapes_layer(name, table.geometries or (), table.crs or handover.frame.crs)
            label = tr("Source: {}").format(name[:40])
            found.append(styled(layer, [("", label, source_symbol(layer))]))
            if layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry:
                keep_labels_off(layer)
    return found
