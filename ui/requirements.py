"""Which packages are missing, and how to get them. This imports none of them at load time."""

from __future__ import annotations

import importlib
import re
import sys

from ..core.base.messages import Message

FLOORS = {"numpy": (1, 21), "scipy": (1, 9), "shapely": (1, 8), "matplotlib": (3, 5)}
# scipy itself imports even where its compiled parts cannot, as in QGIS 4.0.0 on Apple silicon.
PARTS = {"scipy": ("linalg", "special", "spatial", "optimize")}


def missing() -> list[str]:
    return [name for name, floor in FLOORS.items() if not _will_do(name, floor)]


def _will_do(name: str, floor: tuple[int, int]) -> bool:
    try:
        version = importlib.import_module(name).__version__
        for part in PARTS.get(name, ()):
            importlib.import_module(f"{name}.{part}")
    except (ImportError, AttributeError, ValueError):  # absent, or built for another numpy
        return False
    # Some builds do not know their own version: Debian's shapely 2.2 says "0+unknown".
    stated = re.match(r"([1-9][0-9]*)\.([0-9]+)", version)
    return stated is None or (int(stated[1]), int(stated[2])) >= floor


def advice(names: list[str], platform: str = sys.platform) -> str:
    packages = " ".join(f"python3-{name}" for name in names)
    if platform == "win32":
        cure = Message("requirements.windows", packages=packages)
    elif platform == "darwin":
        cure = Message("requirements.macos", packages=" ".join(names))
    else:
        cure = Message("requirements.linux", packages=packages)
    needed = ["{} {}.{}".format(name, *FLOORS[name]) for name in names]
    return str(Message("requirements.missing", packages=needed, cure=cure))
