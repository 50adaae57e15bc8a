"""Lets a worker have something done on the main thread."""

from __future__ import annotations

from concurrent import futures
from typing import Callable, TypeVar

from qgis.PyQt.QtCore import QCoreApplication, QEvent, QObject, QThread

T = TypeVar("T")
PATIENCE = 10.0  # seconds. A script may keep the main thread waiting for this very worker


class _Errand(QObject):
    def __init__(self, work: Callable[[], object]) -> None:
        super().__init__()
        self.work = work
        self.outcome: futures.Future = futures.Future()

    def customEvent(self, event: QEvent) -> None:
        if self.outcome.set_running_or_notify_cancel():
            try:
                self.outcome.set_result(self.work())
            except Exception as error:  # raised again in the worker
                self.outcome.set_exception(error)


def on_main_thread(
    work: Callable[[], T], otherwise: Callable[[], T], patience: float | None = PATIENCE
) -> T:
    """What `work` returns there, or `otherwise` here if the main thread does not get to it."""
    main = QCoreApplication.instance().thread()
    if QThread.currentThread() == main:
        return work()
    errand = _Errand(work)
    errand.moveToThread(main)
    QCoreApplication.postEvent(errand, QEvent(QEvent.Type.User))
    futures.wait([errand.outcome], patience)
    return otherwise() if errand.outcome.cancel() else errand.outcome.result()
