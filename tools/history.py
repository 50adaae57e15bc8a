"""Releases from the repository's history, for the tests and tools that run beside them."""

from __future__ import annotations

import io
import subprocess
import zipfile
from pathlib import Path

from . import ROOT

RELEASES = {1: "3afeb7a", 2: "4478db6"}


def extract_release(number: int, folder: Path) -> Path | None:
    """Puts a checkout of it in the folder and returns that, or None without the history."""
    git = ["git", "-c", "safe.directory=*", "archive", "--format=zip", RELEASES[number]]
    archived = subprocess.run(git, cwd=ROOT, capture_output=True)
    if archived.returncode:
        return None
    zipfile.ZipFile(io.BytesIO(archived.stdout)).extractall(folder)
    return folder
