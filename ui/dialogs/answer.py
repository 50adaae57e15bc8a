"""What the inspector shows of one area: a sentence, its distribution and each method's figures."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QLabel,
    QVBoxLayout,
    QWidget,
)

from ...core.jobs.inspect import Inspection
from ...core.messages import figure, hectares, percent
from ..qt import tr
from .density import Density
from .tables import TextTable


class Answer(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.sentence, self.density = QLabel(wordWrap=True), Density()
        self.sentence.setTextFormat(Qt.TextFormat.PlainText)
        self.table = TextTable(
            tr("Each method's prediction. The decision rests on the probability given the data.")
        )
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        for widget in (self.sentence, self.density, self.table):
            column.addWidget(widget)

    def give(self, inspection: Inspection, threshold: float, confidence: float) -> list[str]:
        """Returns the methods' notes."""
        results = inspection.results(threshold, confidence)
        self.sentence.setText(_sentence(results[inspection.method], inspection.area, threshold))
        self.density.show_curve((*inspection.density(threshold), threshold))
        names = {
            "pred": tr("Mean"),
            "se": tr("Error"),
            "lower": tr("Lower limit"),
            "upper": tr("Upper limit"),
        }
        rows = [
            [label, *(figure(each[name]) for each in results.values())]
            for name, label in names.items()
        ]
        rows.append([tr("P(exceeds)"), *(_briefly(each["p_method"]) for each in results.values())])
        self.table.fill([["", *map(str.upper, results)], *rows])
        self.table.fit_height()
        return list(dict.fromkeys(each["note"] for each in results.values() if each["note"]))


def _briefly(probability: float) -> str:
    return percent(probability).replace("over ", ">").replace("under ", "<")


def _sentence(result: dict[str, Any], area: float, threshold: float) -> str:
    openings = {
        "above": tr("Above the threshold."),
        "below": tr("Below the threshold."),
        "uncertain": tr("Uncertain."),
    }
    subject = (
        tr("The mean of these {} ha").format(hectares(area))
        if area >= 1e4
        else tr("The mean of these {} m²").format(figure(area))
    )
    words = tr(
        "{} is about {}, with limits of {} and {}. The probability that it exceeds {} is {}."
    )
    numbers = (figure(result[name]) for name in ("pred", "lower", "upper"))
    words = words.format(
        subject if area else tr("The value here"),
        *numbers,
        figure(threshold, 6),
        percent(result["p_exceed"]),
    )
    return f"{openings[result['decision']]} {words}"
