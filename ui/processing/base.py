"""What all the algorithms share."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from html import escape

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingParameterDefinition,
)
from qgis.PyQt.QtGui import QIcon

from ...core.base.errors import OUT_OF_MEMORY, Cancelled, InputError
from ...core.base.messages import Message
from ...core.base.progress import Progress
from ..qt import icon, tr


class Algorithm(QgsProcessingAlgorithm):
    identifier = title = summary = ""

    def name(self) -> str:
        return self.identifier

    def displayName(self) -> str:
        return tr(self.title)

    def shortHelpString(self) -> str:
        return escape(tr(self.summary), quote=False)

    def icon(self) -> QIcon:
        return icon("parcelkrig")

    def add(self, parameter: QgsProcessingParameterDefinition, help: str) -> None:
        parameter.setHelp(help)
        self.addParameter(parameter)


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turns what the user can mend into one message without a traceback."""
    try:
        yield
    except InputError as error:
        raise QgsProcessingException(str(error)) from None
    except MemoryError:
        raise QgsProcessingException(tr(OUT_OF_MEMORY)) from None
    except Cancelled:
        raise QgsProcessingException(tr("Cancelled. No file is left half written.")) from None


def progress_of(feedback: QgsProcessingFeedback) -> Progress:
    def report(share: float, activity: str) -> None:
        if feedback.isCanceled():
            raise Cancelled
        feedback.setProgress(round(100 * share))

    return report


def report(notes: list[Message], feedback: QgsProcessingFeedback) -> None:
    for note in notes:
        (feedback.pushWarning if note.is_warning else feedback.pushInfo)(str(note))
