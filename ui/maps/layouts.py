"""The remediation map and the parcel atlas, as print layouts."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
from qgis.core import (
    QgsExpression,
    QgsFeatureRequest,
    QgsFillSymbol,
    QgsLayoutItemMap,
    QgsMapLayer,
    QgsPrintLayout,
    QgsProject,
    QgsRectangle,
    QgsRuleBasedRenderer,
    QgsSymbol,
    QgsVectorLayer,
)

from ... import __version__
from ...core.arrays import Array, as_xy
from ...core.jobs.describe import METHODS
from ...core.jobs.dossier import Dossier
from ...core.messages import count, figure, hectares
from ...core.support.parcels import Points
from ..layers.projection import crs_from
from ..layers.result import LAYOUT_COPY
from ..qt import tr
from . import palette, styles
from .page import Page, literal

quoted, field = QgsExpression.quotedString, QgsExpression.quotedColumnRef


@dataclass(frozen=True)
class Sheet:
    layout: QgsPrintLayout
    layers: list[QgsVectorLayer]  # styled copies, so that the page stays true if the result changes


@dataclass(frozen=True)
class Sheets:
    dossier: Dossier
    layer: QgsVectorLayer
    samples: QgsVectorLayer
    background: list[QgsMapLayer]
    project: QgsProject

    def remediation_map(self) -> Sheet:
        settings = self.dossier.settings
        page = Page(self.project, 297, 210, 420 / 297 if settings.paper == "a3" else 1)
        page.label("title", settings.title, (10, 8, 277, 10), 17, bold=True)
        item, layers = self._map(page, (10, 21, 200, 179), self._classes())
        headings = {
            "decision": tr("Decision on the parcel's mean"),
            "mean": tr("Predicted mean") + f" ({settings.unit})" * bool(settings.unit),
            "probability": tr("Probability of exceeding"),
        }
        page.label("legend title", headings[settings.show], (215, 21, 72, 6), 10, bold=True)
        page.legend(item, layers, (215, 27, 72, 58))
        page.label("facts", "\n".join(self._facts()), (215, 88, 72, 56), 8)
        if settings.show == "decision":
            page.label("reading", self._reading(), (215, 147, 72, 36), 7.5)
        page.scale_and_north(item, self.dossier.assessment.study.site.frame, 215, 187)
        return Sheet(page.layout, layers)

    def atlas(self) -> Sheet:
        settings, decision = self.dossier.settings, self._field("decision")
        page = Page(self.project, 210, 297)
        name = field(self.dossier.record.fields[settings.label]) if settings.label else "$id"
        page.label("title", settings.title, (15, 12, 180, 7), 11)
        heading = literal(tr("Parcel")) + f" [% {name} %]"
        page.label(
            "parcel",
            heading,
            (15, 19, 180, 10),
            18,
            True,
            tr("Parcel ") + max(self.dossier.names, key=len),
        )

        # An owner sees the neighbours' outlines but not their results.
        outline = QgsFillSymbol.createSimple(
            {"style": "no", "outline_color": styles.OUTLINE, "outline_width": "0.15"}
        )
        own = [
            (
                f"$id = @atlas_featureid AND {decision} = '{each}'",
                "",
                self._symbol(palette.DECISIONS[each]),
            )
            for each in ("above", "uncertain")
        ]
        item, layers = self._map(
            page,
            (15, 32, 180, 128),
            [*own, ("ELSE", "", outline if self._has_areas else self._symbol("white"))],
        )
        item.setAtlasDriven(True)
        scaling = QgsLayoutItemMap.AtlasScalingMode
        item.setAtlasScalingMode(scaling.Auto if self._has_areas else scaling.Fixed)
        item.setAtlasMargin(1.5)
        page.label(
            "key", tr("The parcel is coloured. Black dots are soil samples."), (15, 165, 100, 6), 8
        )
        page.scale_and_north(item, self.dossier.assessment.study.site.frame, 125, 162)

        limit = self._with_unit(figure(self.dossier.threshold, 6))
        verdicts = (
            tr("The mean is above the threshold of {}.").format(limit),
            tr("It is uncertain whether the mean is above the threshold of {}.").format(limit),
        )
        verdict = (
            f"[% if({decision} = 'above', {_constant(verdicts[0])}, {_constant(verdicts[1])}) %]"
        )
        page.label("decision", verdict, (15, 180, 180, 12), 12, True, verdicts[1])
        digits = max(0, 2 - int(np.floor(np.log10(abs(self.dossier.threshold) or 1))))
        pred, lower, upper = (
            f"[% format_number({self._field(each)}, {digits}) %]"
            for each in ("pred", "lower", "upper")
        )
        chance = self._field("p_exceed")
        chance = f"[% if({chance} > 0.99, {_constant(tr('over 99'))}, round(100 * {chance})) %]%"
        unit = literal(f" {settings.unit}".rstrip())
        confidence = f"{100 * self.dossier.assessment.settings.confidence:g}%"
        lines = [
            tr("Predicted mean: {}").format(pred + unit),
            tr("With {} confidence it is at least {}, and likewise at most {}.").format(
                confidence, lower, upper + unit
            ),
            tr("Probability that it exceeds the threshold: {}").format(chance),
            tr("Samples on the parcel: {}").format(f"[% {self._field('n_inside')} %]"),
            f"[% {self._field('note')} %]",
        ]
        page.label("results", "\n".join(lines), (15, 193, 180, 34), 10, shown="")
        page.label("facts", "\n".join(self._facts()), (15, 234, 88, 50), 8)
        page.label("reading", self._reading(), (108, 234, 87, 50), 8)

        atlas = page.layout.atlas()
        atlas.setCoverageLayer(layers[0])
        atlas.setFilterFeatures(True)
        atlas.setFilterExpression(f"{decision} IN ('above', 'uncertain')")
        atlas.setPageNameExpression(name)
        atlas.setSortFeatures(True)
        atlas.setSortExpression(name)
        atlas.setEnabled(True)
        return Sheet(page.layout, layers)

    @property
    def _has_areas(self) -> bool:
        return bool(self.dossier.assessment.areas.any())

    def _field(self, column: str) -> str:
        return field(self.dossier.record.columns[self.dossier.column_name(column)])

    def _with_unit(self, number: str) -> str:
        return f"{number} {self.dossier.settings.unit}".strip()

    def _symbol(self, colour: str) -> QgsSymbol:
        symbol = styles.symbol(self.layer, colour)
        symbol.setOpacity(0.7 if self.background else 1)
        return symbol

    def _map(
        self,
        page: Page,
        box: tuple[float, float, float, float],
        classes: list[tuple[str, str, QgsSymbol]],
    ) -> tuple[QgsLayoutItemMap, list[QgsVectorLayer]]:
        assessment = self.dossier.assessment
        frame, support = assessment.study.site.frame, assessment.features.support
        xy = as_xy(support.centres) if isinstance(support, Points) else support.outlines().vertices
        extent = QgsRectangle(*xy.min(axis=0) / frame.metres, *xy.max(axis=0) / frame.metres)
        extent.grow(0.03 * max(extent.width(), extent.height(), 100))
        dots = [
            (
                "",
                tr("Soil samples ({:,})").format(len(assessment.study.samples)),
                styles.marker("black", 1.6 * page.zoom),
            )
        ]
        layers = [_styled_copy(self.layer, classes), _styled_copy(self.samples, dots)]
        return page.map(box, crs_from(frame.crs), extent, layers[::-1] + self.background), layers

    def _classes(self) -> list[tuple[str, str, QgsSymbol]]:
        """Each class's filter, label with count and area, and symbol."""
        dossier, members = self.dossier, self.dossier.members()

        def labelled(name: str, rows: Array) -> str:
            area = f", {hectares(dossier.assessment.areas[rows].sum())} ha" * self._has_areas
            return f"{name}: {count(rows.sum(), 'parcel' if self._has_areas else 'point')}{area}"

        if dossier.settings.show == "decision":
            names = styles.decision_labels(dossier.threshold)
            classes = [
                (
                    f"{self._field('decision')} = '{key}'",
                    labelled(name, members[key]),
                    palette.DECISIONS[key],
                )
                for key, name in names.items()
            ]
        else:
            column = "pred" if dossier.settings.show == "mean" else "p_exceed"
            values, name = dossier.columns[column], self._field(column)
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
        return [(rule, label, self._symbol(colour)) for rule, label, colour in classes]

    def _facts(self) -> list[str]:
        dossier, settings = self.dossier, self.dossier.assessment.settings
        frame = dossier.assessment.study.site.frame
        code = f" ({frame.crs})" if frame.crs and frame.crs.startswith("EPSG") else ""
        return [
            tr("Substance: {}").format(dossier.settings.substance),
            tr("Threshold: {}").format(self._with_unit(figure(dossier.threshold, 6))),
            tr("Confidence: {:g}%, one-sided").format(100 * settings.confidence),
            tr("Method: {}").format(tr(METHODS[settings.method])),
            tr("CRS: {}").format(frame.name + code),
            tr("Assessed on {}").format(dossier.record.date),
            f"ParcelKrig {__version__}",
        ]

    def _reading(self) -> str:
        return tr(
            "A parcel is above or below when its mean is on that side of the threshold with at "
            "least {:g}% probability, given the samples. Otherwise it is uncertain, and more "
            "samples could settle it."
        ).format(100 * self.dossier.assessment.settings.confidence)


def _constant(text: str) -> str:
    """A string in an expression inside a label, where %] would end the expression early."""
    return " || ".join(quoted(each) for each in re.split(r"(?<=[%$])", text))


def _styled_copy(
    layer: QgsVectorLayer, classes: list[tuple[str, str, QgsSymbol]]
) -> QgsVectorLayer:
    root = QgsRuleBasedRenderer.Rule(None)
    for rule, label, symbol in classes:
        root.appendChild(
            QgsRuleBasedRenderer.Rule(symbol, filterExp=rule, label=label, elseRule=rule == "ELSE")
        )
    copy = layer.materialize(QgsFeatureRequest())
    copy.setCrs(layer.crs())
    copy.setName(tr("{} (in a layout)").format(layer.name()))
    copy.setRenderer(QgsRuleBasedRenderer(root))
    copy.setCustomProperty(LAYOUT_COPY, True)
    return copy
