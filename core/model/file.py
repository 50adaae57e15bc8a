"""The model file. docs/reference.md describes it."""

from __future__ import annotations

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..messages import near_matches
from . import formula
from .covariance import ERROR, NUGGET, Covariance, Structure
from .families import FAMILIES
from .model import METRES, Covariable, FitRecord, Model
from .parameters import parameters

# A file takes the lowest format that holds it: a reader of format 1 must refuse covariables.
FORMAT, COKRIGING_FORMAT = 1, 2
MAX_BYTES = 1_000_000
MAX_STRUCTURES = 10


def read_model(path: str | Path) -> Model:
    path = Path(path)
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"The model file {path} cannot be read: {error.strerror}. Check the path."
        ) from error
    return parse_model(content, path.name)


def parse_model(content: str | bytes, name: str) -> Model:
    try:
        if len(content) > MAX_BYTES:
            raise InputError("it is far larger than any model")
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"The model file {name} is damaged or is not JSON ({error}). Mend it or fit again."
        ) from error
    return from_document(document, name)


def from_document(document: Any, name: str) -> Model:
    version = document.get("format") if isinstance(document, dict) else None
    if isinstance(version, int) and version > COKRIGING_FORMAT:
        raise InputError(
            f"The model file {name} has format {version}, from a newer ParcelKrig. "
            "Update ParcelKrig, or fit the model again."
        )
    try:
        return _model(document)
    except InputError as error:
        cause = str(error).rstrip(".")
        raise InputError(
            f"The model file {name} cannot be used: {cause}. Mend it or fit again."
        ) from error


def model_text(model: Model) -> str:
    return json.dumps(to_document(model), indent=2, ensure_ascii=False) + "\n"


def to_document(model: Model) -> dict[str, Any]:
    covariance = model.covariance
    structures = []
    for structure, sill in zip(covariance.structures, covariance.sills):
        entry = {"kind": structure.kind, "sill": float(sill), "range": structure.range}
        if structure.family.shape:
            entry["shape"] = structure.shape
        if structure.ratio != 1:
            entry.update(azimuth=structure.azimuth, ratio=structure.ratio)
        structures.append(entry)
    document: dict[str, Any] = {
        "format": COKRIGING_FORMAT if model.covariables else FORMAT,
        "transform": model.transform,
        "trend": model.trend,
        "covariance": {
            "structures": structures,
            "nugget": covariance.nugget,
            "measurement_error": covariance.measurement_error,
        },
    }
    if model.covariables:
        document["covariables"] = [asdict(each) for each in model.covariables]
        document["coregionalisation"] = {
            "sills": covariance.variances[:NUGGET].tolist(),
            "nugget": covariance.variances[NUGGET].tolist(),
            "measurement_error": covariance.variances[ERROR].diagonal().tolist(),
        }
    if model.unit:
        document["unit"] = model.unit
    if model.fit:
        document["fit"] = asdict(model.fit)
    return document


def _model(document: Any) -> Model:
    keys = "format transform trend covariance covariables coregionalisation unit fit"
    top = _Object(document, "the file", keys)
    if top.number("format") not in (FORMAT, COKRIGING_FORMAT):
        raise InputError(f"'format' must be {FORMAT} or {COKRIGING_FORMAT}")
    covariance = _covariance(top.get("covariance", dict))
    covariables = tuple(_covariable(each) for each in top.get("covariables", list, []))
    if covariables:
        covariance = _joint(covariance, top.get("coregionalisation", dict), len(covariables) + 1)
    return Model(
        top.choice("transform", ("none", "log")),
        _trend(top),
        covariance,
        covariables,
        top.choice("unit", tuple(METRES)) if "unit" in document else None,
        _record(top.get("fit", dict), covariance) if "fit" in document else None,
    )


def _trend(entry: _Object) -> str:
    return formula.spell(formula.parse(entry.get("trend", str, "1")))


def _covariable(document: Any) -> Covariable:
    entry = _Object(document, "a covariable", "name transform trend")
    transform = entry.choice("transform", ("none", "log"))
    return Covariable(entry.get("name", str), transform, _trend(entry))


def _covariance(document: Any) -> Covariance:
    entry = _Object(document, "'covariance'", "structures nugget measurement_error")
    structures = entry.get("structures", list)
    if len(structures) > MAX_STRUCTURES:
        raise InputError(f"it has more than {MAX_STRUCTURES} structures")
    covariance = Covariance.single(
        [_structure(each) for each in structures],
        entry.number("nugget", 0, default=0),
        entry.number("measurement_error", 0, default=0),
    )
    if not covariance.variances.any():
        raise InputError("all its variances are zero")
    return covariance


def _structure(document: Any) -> tuple[Structure, float]:
    entry = _Object(document, "a structure", "kind sill range shape azimuth ratio")
    kind = entry.choice("kind", tuple(FAMILIES))
    family = FAMILIES[kind]
    structure = Structure(
        kind,
        entry.number("range", 1e-6, 1e9, default=None if family.order is None else 1),
        entry.number("shape", *family.shape.valid) if family.shape else 0,
        entry.number("azimuth", -360, 360, default=0),
        entry.number("ratio", 1e-3, 1, default=1),
    )
    return structure, entry.number("sill", 0)


def _joint(main: Covariance, document: Any, size: int) -> Covariance:
    entry = _Object(document, "'coregionalisation'", "sills nugget measurement_error")
    errors = entry.get("measurement_error", list, [main.measurement_error] + [0] * (size - 1))
    matrices = [*entry.get("sills", list), entry.get("nugget", list)]
    try:
        variances = np.array([*matrices, np.diag(errors)], dtype=float)
    except (ValueError, TypeError, OverflowError):
        variances = np.empty(0)
    if variances.shape != (len(main.variances), size, size) or not np.isfinite(variances).all():
        raise InputError(f"each structure and the nugget need a {size} by {size} matrix of numbers")
    if not np.allclose(variances[:, :1, :1], main.variances, atol=0):
        raise InputError("the matrices must start with the variances given under 'covariance'")
    spread = np.sqrt(np.abs(variances.sum(axis=0).diagonal())) + 1e-150
    scaled = variances / np.outer(spread, spread)
    if not np.allclose(scaled, scaled.swapaxes(1, 2)) or np.linalg.eigvalsh(scaled).min() < -1e-9:
        raise InputError("each matrix must be symmetric and positive semi-definite")
    return Covariance(main.structures, variances)


def _record(document: Any, covariance: Covariance) -> FitRecord:
    entry = _Object(document, "'fit'")
    known = [each.name for each in parameters(covariance)]
    estimated = entry.get("estimated", list, [])
    if not all(name in known for name in estimated):
        raise InputError(f"'estimated' may only list {', '.join(known)}")
    errors = _Object(entry.get("standard_errors", dict, {}), "'standard_errors'")
    coefficients = entry.get("coefficients", dict, {})
    outliers = entry.get("outliers", list, [])
    pairs = list(coefficients.values())
    if not all(isinstance(pair, (list, tuple)) and len(pair) == 2 for pair in pairs) or not all(
        _is_number(each) for row in [*pairs, outliers] for each in row
    ):
        raise InputError("'coefficients' must hold pairs of numbers, and 'outliers' row numbers")
    return FitRecord(
        entry.choice("estimator", ("reml", "ml", "wls")),
        entry.number("loglik"),
        int(entry.number("samples", 0, default=0)),
        tuple(estimated),
        {name: errors.number(name, 0) for name in errors.document},
        {name: (pair[0], pair[1]) for name, pair in coefficients.items()},
        entry.get("value", str, ""),
        entry.get("correlated", bool, True),
        tuple(int(row) for row in outliers),
    )


def _is_number(value: Any) -> bool:
    return isinstance(value, (int, float)) and not isinstance(value, bool) and abs(value) < 1e100


class _Object:
    """A JSON object whose entries are checked as they are read."""

    def __init__(self, document: Any, name: str, keys: str = "") -> None:
        if not isinstance(document, dict):
            raise InputError(f"{name} must be an object in braces")
        self.document, self.name = document, name
        # A misspelt "nuget" would otherwise be a silent zero.
        for key in document if keys else ():
            if key not in keys.split():
                raise InputError(f"'{key}' is unknown in {name}. {near_matches(key, keys.split())}")

    def get(self, key: str, kind: type, default: Any = None) -> Any:
        value = self.document.get(key, default)
        if value is None:
            raise InputError(f"{self.name} lacks '{key}'")
        value = list(value) if isinstance(value, tuple) else value
        if not isinstance(value, kind):
            raise InputError(f"'{key}' in {self.name} has the wrong type")
        return value

    def choice(self, key: str, choices: tuple[str, ...]) -> str:
        value = self.get(key, str)
        if value not in choices:
            raise InputError(f"'{key}' is '{value}', not one of {', '.join(choices)}")
        return str(value)

    def number(
        self, key: str, low: float = -math.inf, high: float = math.inf, default: float | None = None
    ) -> float:
        value = self.get(key, object, default)
        if not _is_number(value) or not low <= value <= high:
            span = f" from {low:g}" * math.isfinite(low) + f" to {high:g}" * math.isfinite(high)
            raise InputError(f"'{key}' is {value!r}, not a number{span}")
        return float(value)
