"""Progress reporting, which is also how a job is cancelled."""

from __future__ import annotations

from typing import Callable

from .messages import Message

# Called with the share done (0 to 1) and what is going on. It raises Cancelled to stop the job.
Progress = Callable[[float, str], None]
# The same where the share is not known: called often during a long step, so that it can be stopped.
Waiting = Callable[[], None]


def doing(code: str) -> str:
    """An activity in the catalogue's words: `progress(0.3, doing("activity.fitting"))`."""
    return str(Message(code))


def no_wait() -> None:
    """Never stop."""


def silent(share: float, activity: str) -> None:
    """Report nothing."""


def stage(progress: Progress, start: float, end: float) -> Progress:
    """The callback for a step that takes the job from `start` to `end`."""
    return lambda share, activity: progress(start + share * (end - start), activity)
