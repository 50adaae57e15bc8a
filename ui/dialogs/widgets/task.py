"""Work in the background, with its progress, its cancel button and its messages."""

from __future__ import annotations

import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from html import escape
from typing import Callable, Generic, TypeVar, cast

from qgis.core import Qgis, QgsApplication, QgsMessageLog, QgsTask
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import (
    QHBoxLayout,
    QProgressBar,
    QPushButton,
    QTextBrowser,
    QWidget,
)

from ....core.base.errors import Cancelled, InputError
from ....core.base.messages import Message, verbatim
from ....core.base.progress import Progress
from ....core.base.wording import Spelling
from ....core.jobs.labels import LABELS, say
from ...qt import tr
from .layouts import arrange, stack
from .theme import ERROR, WARNING, legible

T = TypeVar("T")
_INKS = {"error": ERROR, "warning": WARNING}
# A task's Python half must outlive its work, even if its dialog or the plugin has gone.
_running: set[QgsTask] = set()


class Task(QgsTask, Generic[T]):
    def __init__(
        self, title: str, work: Callable[[Progress], T], done: Callable[[Task[T]], None]
    ) -> None:
        super().__init__(title)
        self.work, self.activity = work, ""
        self.done: Callable[[Task[T]], None] | None = done
        self.result: T | None = None
        self.error: Exception | None = Cancelled()
        _running.add(self)

    def run(self) -> bool:
        try:
            self.result, self.error = self.work(self._report), None
        except Exception as error:  # raised again on the main thread
            self.error = error
        return not isinstance(self.error, Cancelled)

    def _report(self, share: float, activity: str) -> None:
        if self.isCanceled():
            raise Cancelled
        self.activity = activity
        if int(100 * share) != int(self.progress()):
            self.setProgress(min(int(100 * share), 99))

    def finished(self, succeeded: bool) -> None:
        _running.discard(self)
        if self.done:
            self.done(self)


class TaskPanel(QWidget):
    """Runs one task at a time, and shows what comes of it."""

    busy = pyqtSignal(bool)
    said = pyqtSignal()
    refused = pyqtSignal(Message)  # that of an InputError, once it is on show

    def __init__(self, title: str, introduction: str = "") -> None:
        super().__init__()
        self.title = title
        self.spelling: Spelling = LABELS
        self.shown: list[Message] = []
        self.task: QgsTask | None = None
        self.messages = QTextBrowser()
        self.bar = QProgressBar()
        self.cancel_button = QPushButton(tr("Cancel"))
        self.messages.setTabChangesFocus(True)
        self.messages.setToolTip(tr("What was done, and anything that needs your attention."))
        self.cancel_button.setToolTip(tr("Stop the work. No file is left half written."))
        self.cancel_button.setAutoDefault(False)
        self.cancel_button.clicked.connect(self.cancel)
        stack(self, self.messages, arrange(QHBoxLayout(), self.bar, self.cancel_button))
        self._set_busy(False)
        self.say(introduction.split("\n"))

    def start(self, work: Callable[[Progress], T], then: Callable[[T], None]) -> None:
        def done(task: Task[T]) -> None:
            self.task = None
            self._set_busy(False)
            with self.explaining():
                if task.error:
                    raise task.error
                then(cast(T, task.result))

        self.abandon()
        self.task = Task(self.title, work, done)
        self.task.progressChanged.connect(self._show_progress)
        self._set_busy(True)
        self.say([tr("Working…")])
        QgsApplication.taskManager().addTask(self.task)

    def cancel(self) -> None:
        if self.task:
            self.task.cancel()

    def abandon(self) -> None:
        """Cancels, and wants nothing more from the task."""
        if task := self.task:
            self.task = task.done = None
            task.progressChanged.disconnect(self._show_progress)
            task.cancel()
            self._set_busy(False)
            self.say([Message("dialog.cancelled")])

    def say(self, lines: Sequence[Message | str], leading: int = 0) -> None:
        """Shows the lines: the first `leading` of them, then the warnings, then the rest."""
        self.messages.ensurePolished()
        paper = self.messages.palette().base().color()

        def paragraph(message: Message) -> str:
            style = "margin: 0 0 6px 0;"
            if own := _INKS.get(message.level):
                style += f"color: {legible(QColor(own), paper).name()}; font-weight: bold"
            return f'<p style="{style}">{escape(self.spelling.line(message))}</p>'

        self.shown = [line if isinstance(line, Message) else verbatim(line) for line in lines]
        self.shown[leading:] = sorted(self.shown[leading:], key=lambda each: not each.is_warning)
        self.messages.setHtml("".join(map(paragraph, self.shown)))
        self.said.emit()

    def refuse(self, message: Message) -> None:
        self.say([message.at_level("error")])
        self.refused.emit(message)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Shows a failure as one message."""
        try:
            yield
        except Cancelled:
            self.say([Message("dialog.cancelled")])
        except InputError as error:
            self.refuse(error.message)
        except MemoryError:
            self.refuse(Message("phrase.out-of-memory"))
        except Exception as error:
            QgsMessageLog.logMessage(
                traceback.format_exc(), "ParcelKrig", Qgis.MessageLevel.Critical
            )
            self.refuse(Message("dialog.own-fault", error=repr(error)))

    def _show_progress(self, percent: float) -> None:
        self.bar.setValue(int(percent))
        self.bar.setFormat(say("dialog.progress", activity=self.task and self.task.activity))

    def _set_busy(self, busy: bool) -> None:
        self.bar.setValue(0)
        self.bar.setVisible(busy)
        self.cancel_button.setVisible(busy)
        self.busy.emit(busy)


def wait_for_tasks() -> None:
    """Lets cancelled tasks end before the plugin's code is unloaded."""
    for task in list(_running):
        task.waitForFinished(10_000)
