"""Runs pytest inside the desktop: `python tools/desktop.py tools/pytest_in_qgis.py TESTS…`."""

import sys

import pytest


def main(arguments: list[str]) -> int:
    # The plugin must work without these, so every test does.
    sys.modules.update(dict.fromkeys(("geopandas", "rasterio", "pyproj")))  # type: ignore[arg-type]
    return int(pytest.main(["-p", "no:faulthandler", *arguments]))
