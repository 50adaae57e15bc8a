"""Options by the names that the dialogs give them."""

from __future__ import annotations

import re

from ..core.base.option import options
from ..core.jobs.catalogue import JOBS
from .qt import tr

_FLAG = r"--([a-z-]+)"


def without_flags(message: str) -> str:
    """The engine names options as the command line does. A dialog calls them by their labels."""
    labels = {
        name: each.label for job in JOBS.values() for name, each in options(job.settings).items()
    }
    labels.update(
        {role.name: role.label for job in JOBS.values() for role in job.roles}, model="Model file"
    )

    def label(flag: re.Match[str]) -> str:
        name = flag[1].replace("-", "_")
        return f"“{tr(labels[name])}”" if name in labels else flag[0]

    return re.sub(_FLAG, label, re.sub(r" \(--layer[^)]*\)", "", message))


def options_in(message: str) -> list[str]:
    """The names of the options and layers to which a message of the engine refers."""
    return list(dict.fromkeys(each.replace("-", "_") for each in re.findall(_FLAG, message)))
