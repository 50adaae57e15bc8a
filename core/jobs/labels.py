"""Messages as dialogs and documents word them: with options by their labels."""

from __future__ import annotations

from functools import cache
from typing import Any

from ..base.messages import Message, Setting
from ..base.option import options
from ..base.wording import Spelling
from .catalogue import JOBS


class Labels(Spelling):
    def option(self, setting: Setting) -> str:
        label = _labels().get(setting.name)
        if label is None:
            return super().option(setting)
        return self.text(Message("phrase.labelled", label=label, value=setting.value))


LABELS = Labels()


def say(code: str, /, **arguments: Any) -> str:
    """An entry of the catalogue, as text for a widget or a page."""
    return LABELS.text(Message(code, **arguments))


@cache
def _labels() -> dict[str, str]:
    labels = {"model": "Model file"}
    for job in JOBS.values():
        labels.update({name: each.label for name, each in options(job.settings).items()})
        labels.update({role.name: role.label for role in job.roles})
    return labels
