"""Runs mypy on the source, under the package's name, whatever the checkout is called."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

with tempfile.TemporaryDirectory() as scratch:
    package = Path(scratch) / "parcelkrig"
    for folder in ("core", "ui"):
        shutil.copytree(ROOT / folder, package / folder)
    for file in ROOT.glob("*.py"):
        shutil.copy(file, package)
    options = ["--config-file", ROOT / "pyproject.toml", "--cache-dir", ROOT / ".mypy_cache"]
    sys.exit(
        subprocess.run(
            [sys.executable, "-m", "mypy", *map(str, options), "parcelkrig"], cwd=scratch
        ).returncode
    )
