"""What the inspector shows of one place: a sentence, its distribution and each method's figures."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsSymbolLayerUtils
from qgis.PyQt.QtCore import QPointF, QRectF, QSize, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPaintEvent, QPixmap, QPolygonF
from qgis.PyQt.QtWidgets import QCheckBox, QLabel, QWidget

from ....core.base.arrays import Array
from ....core.base.figures import figure, percent
from ....core.base.messages import Message
from ....core.jobs.assess.answers import Answer
from ....core.jobs.assess.areas import Inspection
from ....core.jobs.labels import say
from ....core.results.palette import DECISIONS, NO_RESULT, STANDINGS
from ....core.study.describe import METHODS, deciding_method
from ...maps import styles
from ...qt import tr
from ..widgets.layouts import stack
from ..widgets.messages import MessageLabel
from ..widgets.tables import TextTable
from ..widgets.theme import legible, window_colour

SWATCH = 18  # pixels


def swatches() -> dict[str, QPixmap]:
    """Each standing's colour and pattern, as the map has them."""
    symbols = {name: styles.symbol(True, colour, name) for name, colour in STANDINGS.items()}
    draw, size = QgsSymbolLayerUtils.symbolPreviewPixmap, QSize(SWATCH, SWATCH)
    return {name: draw(symbol, size) for name, symbol in symbols.items()}


class StandingLabel(MessageLabel):
    """A sentence beside the swatch of the standing that it tells."""

    def __init__(self) -> None:
        super().__init__()
        self.swatches = swatches()
        self.standing: str | None = None

    def tell(self, standing: str | None, message: Message) -> None:
        self.standing = standing
        self.setContentsMargins(SWATCH + 6 if standing else 0, 0, 0, 0)
        self.say(message)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if self.standing:
            QPainter(self).drawPixmap(0, 0, self.swatches[self.standing])


class Density(QWidget):
    """A distribution against the threshold. Painted by Qt, which takes a millisecond."""

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumHeight(110)
        self.setMaximumHeight(170)
        self.setToolTip(say("tip.density"))
        self.curve: tuple[Array, Array, float | None] | None = None
        self.colours = DECISIONS["below"], DECISIONS["above"]

    def show_curve(
        self, values: Array, densities: Array, threshold: float | None, is_guess: bool
    ) -> None:
        """A guess lacks the decisions' colours, in which it would seem to clear or to condemn."""
        self.curve = values, densities, threshold
        self.colours = (NO_RESULT,) * 2 if is_guess else (DECISIONS["below"], DECISIONS["above"])
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.curve is None:
            return
        values, densities, threshold = self.curve
        line = self.fontMetrics().height()
        left, right, top, bottom = 4, self.width() - 4, line + 4, self.height() - line - 4
        span = [values[0], values[-1]]
        x = np.interp(values, span, [left, right])
        y = bottom - densities / densities.max() * (bottom - top)
        cut = (
            self.width() if threshold is None else float(np.interp(threshold, span, [left, right]))
        )
        outline = QPolygonF([QPointF(left, bottom), *map(QPointF, x, y), QPointF(right, bottom)])

        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        for start, end, colour in zip((0, cut), (cut, self.width()), self.colours):
            painter.setClipRect(QRectF(start, 0, end - start, self.height()))
            painter.setBrush(QColor(colour))
            painter.drawPolygon(outline)
        painter.setClipping(False)
        painter.setPen(legible(QColor("black"), window_colour(self)))
        painter.drawLine(QPointF(left, bottom), QPointF(right, bottom))
        labels = [
            (value, figure(value), self.height() - 4)
            for value in np.linspace(values[0], values[-1], 4)
        ]
        if threshold is not None:
            painter.drawLine(QPointF(cut, top - 2), QPointF(cut, bottom))
            labels.append((threshold, say("inspector.threshold", threshold=threshold), line))
        for value, text, baseline in labels:
            width = self.fontMetrics().horizontalAdvance(text)
            start = np.clip(
                np.interp(value, span, [left, right]) - width / 2, 0, self.width() - width
            )
            painter.drawText(QPointF(float(start), baseline), text)
        painter.end()


class AnswerView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.sentence, self.remarks = StandingLabel(), MessageLabel()
        self.density, self.caption = Density(), QLabel(wordWrap=True)
        self.table = TextTable(say("tip.methods"))
        self.compare = QCheckBox(tr("Compare the methods"), toolTip=say("tip.compare-methods"))
        self.compare.toggled.connect(self._unfold)
        stack(
            self, self.sentence, self.remarks, self.density, self.caption, self.compare, self.table
        )

    def give(self, answer: Answer, is_titled: bool) -> None:
        subjects = [answer.finding.title] if is_titled else []
        self.sentence.tell(answer.standing, answer.sentence().about(*subjects))
        for widget in (self.density, self.caption, self.compare):
            widget.setVisible(answer.inspection is not None)
        if answer.inspection:
            is_guess = answer.reason in ("beyond-reach", "extrapolated")
            curve = answer.inspection.density(answer.threshold)
            self.density.show_curve(*curve, answer.threshold, is_guess)
            self.caption.setText(say("inspector.curve", is_guess=is_guess))
            self._fill(answer, answer.inspection, is_guess)
        self._unfold()
        self.show()

    def _unfold(self) -> None:
        self.table.setVisible(self.compare.isChecked() and not self.compare.isHidden())
        self.table.fit_height()

    def _fill(self, answer: Answer, inspection: Inspection, is_guess: bool) -> None:
        settings = answer.finding.part.settings
        results = inspection.results(answer.threshold, settings.confidence)
        deciding = deciding_method(settings.method)
        results[deciding]["pred"] = answer.cells["est"]  # one mean, as the sentence gives it
        names = {
            "pred": tr("Mean"),
            "se": tr("Error"),
            "lower": tr("Lower limit"),
            "upper": tr("Upper limit"),
        }
        rows = [
            [label, *(answer.amount(each[name]) for each in results.values())]
            for name, label in names.items()
        ]
        if answer.threshold is not None and not is_guess:
            chances = (_briefly(each["p_method"]) for each in results.values())
            rows.append([tr("P(exceeds)"), *chances])
        header = [say("inspector.method", method=m, decides=m == deciding) for m in results]
        self.table.fill([[tr("* decides"), *header], *rows])
        for column, (method, own) in enumerate(results.items(), 1):
            tip = say("inspector.method-tip", method=METHODS[method], notes=own["note"])
            self.table.horizontalHeaderItem(column).setToolTip(tip)


def _briefly(probability: float) -> str:
    if probability < 0.001:
        return say("inspector.below-share", share=0.001)
    return (
        say("inspector.above-share", share=0.999) if probability > 0.999 else percent(probability)
    )
