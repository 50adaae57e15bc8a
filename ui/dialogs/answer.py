"""What the inspector shows of one area: a sentence, its distribution and each method's figures."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QLabel, QVBoxLayout, QWidget

from ...core.jobs.describe import METHODS, deciding_method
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
            tr("CK and CMCK serve to count and map parcels. The starred method decides each one.")
        )
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        for widget in (self.sentence, self.density, self.table):
            column.addWidget(widget)

    def give(
        self, inspection: Inspection, threshold: float | None, confidence: float, unit: str
    ) -> list[str]:
        """Returns the methods' notes."""
        results = inspection.results(threshold, confidence)
        deciding = deciding_method(inspection.method)
        results[deciding]["pred"] = results[deciding]["est"]  # one mean, as the sentence gives it
        self.sentence.setText(_sentence(results[deciding], inspection, threshold, unit))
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
        if threshold is not None:
            chances = (_briefly(each["p_method"]) for each in results.values())
            rows.append([tr("P(exceeds)"), *chances])
        header = [each.upper() + " *" * (each == deciding) for each in results]
        self.table.fill([[tr("* decides"), *header], *rows])
        for column, method in enumerate(results, 1):
            self.table.horizontalHeaderItem(column).setToolTip(tr(METHODS[method]).capitalize())
        self.table.fit_height()
        return list(dict.fromkeys(each["note"] for each in results.values() if each["note"]))


def _briefly(probability: float) -> str:
    return percent(probability).replace("over ", ">").replace("under ", "<")


def _sentence(
    result: dict[str, Any], inspection: Inspection, threshold: float | None, unit: str
) -> str:
    openings = {
        "above": tr("Above the threshold."),
        "below": tr("Below the threshold."),
        "uncertain": tr("Uncertain."),
    }
    area = inspection.area
    size = f"{hectares(area)} ha" if area >= 1e4 else f"{figure(area)} m²"
    if not area:
        subject = tr("The value at {}").format(inspection.name or tr("this point"))
    elif inspection.name:
        subject = tr("The mean of {} ({})").format(inspection.name, size)
    else:
        subject = tr("The mean of these {}").format(size)
    mean, lower, upper = (figure(result[name]) for name in ("est", "est_lower", "est_upper"))
    words = tr("{} is about {}, with limits of {} and {}.").format(
        subject, f"{mean} {unit}".strip(), lower, upper
    )
    if threshold is None:
        return words
    chance = tr("The probability that it exceeds {} is {}.").format(
        figure(threshold, 6), percent(result["p_exceed"])
    )
    return f"{openings[result['decision']]} {words} {chance}"
