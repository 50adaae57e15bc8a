"""What the inspector shows of one area: a sentence, its distribution and each method's figures."""

from __future__ import annotations

import math
from typing import Any

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QCheckBox, QLabel, QVBoxLayout, QWidget

from ...core.base.figures import figure, hectares, percent
from ...core.jobs.assess.areas import Inspection
from ...core.results.rounding import concentration
from ...core.study.describe import METHODS, deciding_method
from ..qt import tr
from .density import Density
from .tables import TextTable


class Answer(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.sentence, self.density = QLabel(wordWrap=True), Density()
        self.sentence.setTextFormat(Qt.TextFormat.PlainText)
        self.caption = QLabel(tr("The curve shows where the true mean may lie."), wordWrap=True)
        self.table = TextTable(
            tr("CK and CMCK serve to count and map parcels. The starred method decides each one.")
        )
        self.compare = QCheckBox(
            tr("Compare the methods"),
            toolTip=tr("For experts: the figures of universal and of constrained kriging."),
        )
        self.compare.toggled.connect(self._unfold)
        self.table.hide()
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        for widget in (self.sentence, self.density, self.caption, self.compare, self.table):
            column.addWidget(widget)

    def _unfold(self, shown: bool) -> None:
        self.table.setVisible(shown)
        self.table.fit_height()

    def give(
        self,
        inspection: Inspection,
        threshold: float | None,
        confidence: float,
        unit: str,
        subject: str = "",
        decision: str | None = None,
    ) -> list[str]:
        """Returns the deciding method's note.

        For a finding of a whole site, its `decision` can be more cautious than its probability.
        """
        results = inspection.results(threshold, confidence)
        deciding = deciding_method(inspection.method)
        results[deciding]["pred"] = results[deciding]["est"]  # one mean, as the sentence gives it
        results[deciding].update({"decision": decision} if decision else {})
        words = _sentence(results[deciding], inspection, threshold, unit)
        self.sentence.setText(f"{subject}: {words}" if subject else words)
        self.density.show_curve((*inspection.density(threshold), threshold))
        names = {
            "pred": tr("Mean"),
            "se": tr("Error"),
            "lower": tr("Lower limit"),
            "upper": tr("Upper limit"),
        }
        rows = [
            [label, *(_amount(each[name], threshold) for each in results.values())]
            for name, label in names.items()
        ]
        if threshold is not None:
            chances = (_briefly(each["p_method"]) for each in results.values())
            rows.append([tr("P(exceeds)"), *chances])
        header = [each.upper() + " *" * (each == deciding) for each in results]
        self.table.fill([[tr("* decides"), *header], *rows])
        for column, method in enumerate(results, 1):
            self.table.horizontalHeaderItem(column).setToolTip(
                f"{str(METHODS[method]).capitalize()}. {results[method]['note']}".strip()
            )
        self.table.fit_height()
        return [note] if (note := results[deciding]["note"]) else []


def _amount(value: float, threshold: float | None) -> str:
    """As the report and the owner's page give it."""
    return concentration(value, math.nan if threshold is None else threshold).text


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
    mean, lower, upper = (
        _amount(result[name], threshold) for name in ("est", "est_lower", "est_upper")
    )
    words = tr("{} is about {}, and likely between {} and {}.").format(
        subject, f"{mean} {unit}".strip(), lower, upper
    )
    if threshold is None:
        return words
    chance = tr("The probability that it exceeds {} is {}.").format(
        figure(threshold, 6), percent(result["p_exceed"])
    )
    return f"{openings[result['decision']]} {words} {chance}"
