"""Where a layer is read from or written to."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Address:
    """A file, or one layer of it, written as QGIS does: "site.gpkg|layername=parcels"."""

    path: Path
    layer: str | None = None

    @classmethod
    def parse(cls, text: str | os.PathLike[str]) -> Address:
        path, *options = os.fspath(text).split("|")
        names = [each.partition("=")[2] for each in options if each.startswith("layername=")]
        return cls(Path(path).expanduser(), names[0] if names else None)

    @property
    def uri(self) -> str:
        return f"{self.path}|layername={self.layer}" if self.layer else str(self.path)

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    @property
    def name(self) -> str:
        """The name of the layer that is written here."""
        return self.layer or self.path.stem
