"""Builds the file for QGIS's "Install from ZIP": `make zip`."""

from __future__ import annotations

import configparser
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CONTENT = (
    "metadata.txt",
    "LICENSE",
    "README.md",
    "*.py",
    "core/**/*.py",
    "core/**/*.ini",
    "core/**/*.csv",
    "core/documents/markup/*",
    "ui/**/*.py",
    "ui/**/*.ini",
    "resources/*/*",
    "docs/*.md",
    "docs/images/*",
)


def build(folder: Path) -> Path:
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"parcelkrig-{metadata['general']['version']}.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(each for pattern in CONTENT for each in ROOT.glob(pattern)):
            archive.write(file, "parcelkrig" / file.relative_to(ROOT))
    return path


if __name__ == "__main__":
    print(build(Path(sys.argv[1])))
