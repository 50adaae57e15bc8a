"""Messages as dialogs, Processing and documents word them: with options by their labels."""

from __future__ import annotations

from functools import cache
from typing import Any

from ..base.messages import Message, Setting
from ..base.option import options
from ..base.wording import Spelling, declared_words
from .catalogue import JOBS
from .declaring import Job


class Labels(Spelling):
    """Jobs give some names different labels. Those of `job` go first."""

    def __init__(self, job: Job | None = None) -> None:
        self.own = _labels_of(job) if job else {}

    def option(self, setting: Setting) -> str:
        label = self.own.get(setting.name) or _all_labels().get(setting.name)
        label = label or declared_words(setting.name)
        if not label:
            return super().option(setting)
        return self.text(Message("phrase.labelled", label=label, value=setting.value))


LABELS = Labels()


def say(code: str, /, **arguments: Any) -> str:
    """An entry of the catalogue, as text for a widget or a page."""
    return LABELS.text(Message(code, **arguments))


def _labels_of(job: Job) -> dict[str, str]:
    labels = {name: each.label for name, each in options(job.settings).items()}
    labels.update({role.name: role.label for role in job.roles})
    return {**{each.name: each.label for each in job.files}, **labels}


@cache
def _all_labels() -> dict[str, str]:
    labels: dict[str, str] = {}
    for job in JOBS.values():
        labels = {**_labels_of(job), **labels}
    return labels
