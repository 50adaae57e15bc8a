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

from ...core.base.errors import Cancelled, InputError
from ...core.base.messages import Message
from ...core.base.progress import Progress
from ...core.jobs.labels import LABELS, Labels, say
from ..qt import icon


class Algorithm(QgsProcessingAlgorithm):
    identifier = title = summary = ""

    def name(self) -> str:
        return self.identifier

    def displayName(self) -> str:
        return self.title

    def shortHelpString(self) -> str:
        return escape(self.summary, quote=False)

    def icon(self) -> QIcon:
        return icon("parcelkrig")

    def add(self, parameter: QgsProcessingParameterDefinition, help: str) -> None:
        parameter.setHelp(help)
        self.addParameter(parameter)


@contextmanager
def plain_errors(labels: Labels = LABELS) -> Iterator[None]:
    """Turns what the user can mend into one message without a traceback."""
    try:
        yield
    except InputError as error:
        raise QgsProcessingException(labels.words(error.message)) from None
    except MemoryError:
        raise QgsProcessingException(say("phrase.out-of-memory")) from None
    except Cancelled:
        raise QgsProcessingException(say("run.cancelled")) from None


def progress_of(feedback: QgsProcessingFeedback) -> Progress:
    def report(share: float, activity: str) -> None:
        if feedback.isCanceled():
            raise Cancelled
        feedback.setProgress(round(100 * share))

    return report


def report(notes: list[Message], feedback: QgsProcessingFeedback, labels: Labels = LABELS) -> None:
    for note in notes:
        (feedback.pushWarning if note.is_warning else feedback.pushInfo)(labels.line(note))
