"""Parcel means and exceedance probabilities by constrained kriging.

The names in `__all__` are the public interface; everything else may change.
"""

from typing import Any

from .core.base.errors import InputError, ResultWarning
from .core.jobs import NAMES as _JOB_NAMES

__version__ = "2.1.0"
__all__ = ["GridResult", "InputError", "ResultWarning", *_JOB_NAMES]  # noqa: F822


def __getattr__(name: str) -> Any:
    # On demand, because QGIS loads this module too and must not import geopandas.
    if name not in __all__:
        raise AttributeError(f"{__name__}.{name}")
    from .ui import api

    return api.function_for(name) if name in _JOB_NAMES else getattr(api, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def classFactory(iface: Any) -> Any:
    """QGIS's entry point."""
    from .plugin import Plugin

    return Plugin(iface)
