"""Scripts for developers. Importing them loads the checkout, whatever its name, as parcelkrig."""

import importlib.util
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

if "parcelkrig" not in sys.modules:
    _spec = importlib.util.spec_from_file_location("parcelkrig", ROOT / "__init__.py")
    if _spec is None or _spec.loader is None:
        raise ImportError(f"{ROOT} is not a checkout of ParcelKrig")
    sys.modules["parcelkrig"] = importlib.util.module_from_spec(_spec)
    _spec.loader.exec_module(sys.modules["parcelkrig"])
