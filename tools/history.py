"""Release 1, from the repository's history, for the tests and benchmarks that run beside it."""

from __future__ import annotations

import io
import subprocess
import zipfile
from pathlib import Path

from . import ROOT

RELEASE_1 = "3afeb7a"


def extract_release_1(folder: Path) -> Path | None:
    """Puts a checkout of it in the folder and returns that, or None without the history."""
    git = ["git", "-c", "safe.directory=*", "archive", "--format=zip", RELEASE_1]
    archived = subprocess.run(git, cwd=ROOT, capture_output=True)
    if archived.returncode:
        return None
    zipfile.ZipFile(io.BytesIO(archived.stdout)).extractall(folder)
    return folder
