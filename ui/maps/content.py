"""What a map shows: the parcels' classes with their legend, and the layers over them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qgis.core import QgsGeometry, QgsLayoutItemMap, QgsVectorLayer

from ...core.arrays import Array
from ...core.assessment.subjects import Subject
from ...core.export.handover import words_for
from ...core.output import palette
from ..layers.samples import samples_layer
from ..qt import tr
from ..reports.wording import decision_names, one_threshold, tally
from .sheets import NAME, Classes, Sheets, add_labels, for_layout, keep_labels_off

KEPT = ("decision", "p_exceed", "est", "est_lower", "est_upper")


class Content:
    def __init__(self, sheets: Sheets, subjects: Sequence[Subject], show: str) -> None:
        self.sheets, self.subjects, self.show = sheets, subjects, show
        handover = sheets.handover
        self.columns = handover.verdict_on(subjects)
        kept = {name: self.columns[name] for name in KEPT}
        if show == "decision":
            self.heading, classes = tr("Decision on the mean"), self._decisions()
        else:
            self.heading, kept["shown"], bands = self._scale()
            classes = self._bands(kept["shown"], bands)
        self.heading += f": {words_for(subjects)}"
        self.parcels = sheets.parcels(kept, classes)
        add_labels(self.parcels, NAME, 5.5)
        self.samples = []
        if any(each.samples for each in subjects):
            layer = samples_layer(handover.narrowed(subjects), unit=handover.settings.unit)
            self.samples = [for_layout(layer)]
            keep_labels_off(self.samples[0])
        self.planned, self.sources = sheets.planned(), sheets.sources()

    @property
    def layers(self) -> list[QgsVectorLayer]:
        """From the top of the map down."""
        return [*self.planned, *self.samples, *self.sources, self.parcels]

    def in_legend(self, maps: Sequence[QgsLayoutItemMap]) -> list[QgsVectorLayer]:
        """Without the sources that lie off the maps."""

        def is_shown(layer: QgsVectorLayer, item: QgsLayoutItemMap) -> bool:
            extent = item.mapSettings(item.extent(), item.rect().size(), 96, False)
            bounds = extent.layerExtentToOutputExtent(layer, layer.extent().buffered(1e-7))
            return bool(QgsGeometry.fromQPolygonF(item.visibleExtentPolygon()).intersects(bounds))

        sources = [each for each in self.sources if any(is_shown(each, item) for item in maps)]
        return [self.parcels, *self.samples, *sources, *self.planned]

    def _class(self, rule: str, name: str, rows: Array, colour: str) -> Classes:
        return [(rule, f"{name}: {tally(self.sheets.handover, rows)}", self.sheets.symbol(colour))]

    def _decisions(self) -> Classes:
        names, found = decision_names(self.subjects), []
        for key, rows in self.sheets.handover.members(self.columns).items():
            rule = f"decision = '{key}'" if key else "ELSE"
            found += self._class(
                rule, names[key], rows, palette.DECISIONS.get(key, palette.NO_RESULT)
            )
        return found

    def _scale(self) -> tuple[str, Array, list[palette.Band]]:
        """The legend's heading, each parcel's value and the bands."""
        handover, first = self.sheets.handover, self.subjects[0]
        if self.show == "probability":
            bands = palette.probability_bands(handover.confidence)
            return tr("Probability of exceeding"), self.columns["p_exceed"], bands
        threshold = one_threshold(self.subjects)
        if len(self.subjects) == 1 and (threshold is not None or not handover.is_decided):
            means = first.findings[0].columns.get("est", self.columns["est"])
            span = np.nan_to_num([np.fmin.reduce(means), np.fmax.reduce(means)])
            heading = tr("Estimated mean") + f" ({first.unit})" * bool(first.unit)
            return heading, means, palette.concentration_bands(threshold, *span)
        with np.errstate(all="ignore"):
            multiples = [
                each.findings[0].columns.get("est", np.nan) / each.thresholds
                for each in self.subjects
            ]
        heading = tr("Estimated mean as a multiple of its threshold")
        heading += tr(", the highest of") * (len(multiples) > 1)
        return heading, np.fmax.reduce(multiples), palette.concentration_bands(1, 0, 1)

    def _bands(self, values: Array, bands: Sequence[palette.Band]) -> Classes:
        found = []
        for low, high, colour, label in reversed(bands):
            rule = f"shown > {float(low)!r} AND shown <= {float(high)!r}"
            found += self._class(rule, label, (values > low) & (values <= high), colour)
        if (unknown := np.isnan(values)).any():
            found += self._class("ELSE", tr("No result"), unknown, palette.NO_RESULT)
        return found
