"""Parcel means and exceedance probabilities by constrained kriging.

The names in `__all__` are the public interface; everything else may change.
"""

from typing import TYPE_CHECKING, Any

from .core.errors import InputError, ResultWarning

if TYPE_CHECKING:
    from .ui.api import GridResult, assess, design, fit, grid, summarise, validate

__version__ = "2.0.0"
__all__ = [
    "GridResult",
    "InputError",
    "ResultWarning",
    "assess",
    "design",
    "fit",
    "grid",
    "summarise",
    "validate",
]


def __getattr__(name: str) -> Any:
    # On demand, because QGIS loads this module too and must not import geopandas.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .ui import api

    return getattr(api, name)


def classFactory(iface: Any) -> Any:
    """QGIS's entry point."""
    from .plugin import Plugin

    return Plugin(iface)
