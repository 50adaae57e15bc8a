"""Which packages are missing, and how to get them. This imports none of them at load time."""

from __future__ import annotations

import importlib
import sys

from .qt import tr

FLOORS = {"numpy": (1, 21), "scipy": (1, 9), "shapely": (1, 8), "matplotlib": (3, 5)}


def missing() -> list[str]:
    return [name for name, floor in FLOORS.items() if _version(name) < floor]


def _version(name: str) -> tuple[int, ...]:
    try:
        return tuple(int(part) for part in importlib.import_module(name).__version__.split(".")[:2])
    except (ImportError, AttributeError, ValueError):  # absent, or built for another numpy
        return ()


def advice(names: list[str], platform: str = sys.platform) -> str:
    packages = " ".join(f"python3-{name}" for name in names)
    if platform == "win32":
        cure = tr(
            "Start OSGeo4W Setup from the Start menu, choose Advanced Install, and select: {}"
        )
    elif platform == "darwin":
        packages = " ".join(names)
        cure = tr(
            "Install the current QGIS from qgis.org, which includes them. With conda, run: "
            "conda install {}"
        )
    else:
        cure = tr("Use your package manager. On Debian or Ubuntu, run: sudo apt install {}")
    needed = ", ".join("{} {}.{}".format(name, *FLOORS[name]) for name in names)
    opening = tr("ParcelKrig needs these Python packages, or newer ones: {}.").format(needed)
    return f"{opening}\n\n{cure.format(packages)}\n\n{tr('Then restart QGIS.')}"
