"""What is run. Options are Python's keywords, which each front end spells in its own way."""

from __future__ import annotations

from typing import Any, NamedTuple

FRONT_ENDS = COMMAND, PYTHON, PROCESSING, DIALOG = "command", "python", "processing", "dialog"


class Case(NamedTuple):
    name: str
    front_end: str
    job: str
    options: dict[str, Any]  # `output` and `details` are files to write
    export: dict[str, Any]  # parameters of parcelkrig:export, for the result

    @property
    def title(self) -> str:
        return f"{self.front_end}.{self.name}"


CASES: list[Case] = []


def case(
    name: str,
    job: str,
    usual: dict[str, Any],
    also: tuple[str, ...] = (),
    export: dict[str, Any] | None = None,
    **options: Any,
) -> None:
    """For the command, and `also` for other front ends. An option that is None is left out."""
    given = {key: each for key, each in {**usual, **options}.items() if each is not None}
    CASES.extend(Case(name, each, job, given, export or {}) for each in (COMMAND, *also))


ALL, SCRIPTS = (PYTHON, PROCESSING, DIALOG), (PYTHON, PROCESSING)
QUICK = {"transform": "log", "kind": "exponential", "anisotropy": "none"}
LEAD = {"samples": "samples.geojson", "value": "lead (mg/kg)"}
KNOWN = {**LEAD, "model": "model-1.json", "threshold": 400}
ONE = {**KNOWN, "targets": "few.geojson"}
FITTED = {**ONE, "model": None, **QUICK}
TABLE = {**FITTED, "value": "lead"}
SMELTER = {"trend": "log(distance(smelter))", "layer": "smelter=smelter.geojson"}
XRF = {"covariable": "xrf@xrf.geojson"}
LAYERS = ["0-0.3", "0.3-0.6"]
LONG = {"samples": "cores.csv", "targets": "few.geojson", "depth": "0-0.3", **QUICK}
SITE = {**LONG, "standards": "standards-synthetic.csv", "land_use": "use"}
SITE_LEAD = {**SITE, "substance": "Lead"}
COMPOSITES = {"samples": "laboratory.csv", "composite_of": "parcel", "increments": "cores"}
DOCUMENTS = {
    **{"REPORT": "report.html", "WORKBOOK": "tables.xlsx", "ATLAS": "owners.pdf"},
    **{"COPY": "copy.gpkg", "LABEL": "parcel", "DATE": "1 May 2020", "DEPTH": 0.3},
    **{"DENSITY": 1.7, "PRICE": 120, "CURRENCY": "EUR", "PAGES": "all", "COPY_OF": "all"},
}

case("fit-default", "fit", LEAD, (PYTHON,))
case("fit-trend", "fit", {**LEAD, **QUICK, **SMELTER}, SCRIPTS, estimator="ml", outlier="S-001")
case("fit-wls", "fit", {**LEAD, **QUICK}, estimator="wls", kind="spherical", fix="nugget=0.05")
case("fit-cokriging", "fit", {**LEAD, **QUICK, **XRF}, covariable_transform="log")
case("fit-scores", "fit", {**LEAD, **QUICK}, transform="normal-scores", anisotropy="fit")

case("one-default", "assess", ONE, model=None)
case("one-threshold", "assess", ONE, ALL, DOCUMENTS)
case("no-threshold", "assess", ONE, ALL, {"REPORT": "report.html"}, threshold=None)
case("two-thresholds", "assess", ONE, ALL, threshold=[400, 900], confidence=0.9)
case("two-thresholds-details", "assess", ONE, (PYTHON,), threshold=[400, 900], details="long.csv")
case("method-uk", "assess", ONE, method="uk", uncertainty="plug-in", output="result.csv")
case("method-cmck", "assess", ONE, method="cmck", output="result.shp")
case("method-cmck-group", "assess", ONE, method="cmck", group="use", output="result.geojson")
case("method-cs", "assess", ONE, (PYTHON,), method="cs", simulations=200, rule="quantile", seed=3)
case("method-gls", "assess", ONE, method="gls")
case("method-sk", "assess", ONE, method="sk", mean=5.3)
case("bayes", "assess", FITTED, uncertainty="bayes")
case("boxcox", "assess", FITTED, transform="boxcox", uncertainty="corrected")
case("untransformed", "assess", FITTED, transform="none", kind="power")
case("model-3", "assess", ONE, model="model-3.json")
case("cokriging", "assess", {**ONE, **XRF}, model="model-2.json", layer=SMELTER["layer"])
case("trend", "assess", {**FITTED, **SMELTER}, SCRIPTS)
case("trend-poly", "assess", FITTED, trend="poly(1)")
case("points", "assess", ONE, targets="points.geojson")
case("degrees", "assess", ONE, (PROCESSING,), targets="degrees.geojson")
case("far", "assess", TABLE, ALL, DOCUMENTS, samples="corner.csv")
case("few-samples", "assess", TABLE, samples="dozen.csv")
case("non-detects", "assess", TABLE, (DIALOG,), samples="non-detects.csv", non_detects="censored")
case("non-detects-half", "assess", TABLE, samples="non-detects.csv", non_detects="half")
case("untidy", "assess", TABLE, SCRIPTS, {"REPORT": "report.html"}, samples="untidy.csv")
case("high-sample", "assess", ONE, ALL, threshold=150, confidence=0.6)
case("hot-spot", "assess", ONE, (PYTHON,), hot_spot=0.3)
case("threshold-field", "assess", ONE, (PROCESSING,), threshold=None, threshold_field="limit")
case("unit", "assess", LONG, substance="Cd", unit="mg/kg", threshold=3, where="sample!=S-00*")
case("composites", "assess", {**LONG, **COMPOSITES}, substance="Lead", threshold=400)

case("site", "assess", {**SITE, **COMPOSITES}, ALL, DOCUMENTS, depth=LAYERS)
case("site-details", "assess", SITE, substance=["Lead", "Zinc"], details="long.csv", hot_spot=0.3)
case("site-default", "assess", {**SITE_LEAD, **dict.fromkeys(QUICK)})
case("site-trend", "assess", {**SITE_LEAD, **SMELTER}, depth=LAYERS)
case("site-tiers", "assess", LONG, SCRIPTS, {"WORKBOOK": "tables.xlsx"}, standards="tiers.csv")
case("site-tier", "assess", LONG, standards="tiers.csv", tier="clean-up")
case("site-codes", "assess", SITE_LEAD, land_use="code", use_as="110=garden")
case("site-unknown-use", "assess", SITE_LEAD, (PYTHON,), land_use="misspelt")
case("site-no-standard", "assess", SITE, standards="gardens-only.csv")
case("site-by-depth", "assess", LONG, standards="by-depth.csv", depth=None)
case("site-borrowed", "assess", SITE_LEAD, samples="thin-layer.csv", depth=LAYERS)
case("site-rare", "assess", LONG, ALL, samples="rare.csv", standards="traces.csv")
case("site-sum", "assess", LONG, standards="sum.csv", sum="Metals=Lead+Zinc")

case("grid", "grid", KNOWN, SCRIPTS, cell_size=80)
case("grid-mask", "grid", KNOWN, cell_size=40, mask="few.geojson", threshold=[400, 900])
case("grid-cs", "grid", KNOWN, cell_size=150, method="cs", simulations=100)
case("grid-trend", "grid", {**LEAD, **QUICK, **SMELTER}, cell_size=100, method="uk")
case("validate", "validate", KNOWN, SCRIPTS)
case("validate-folds", "validate", {**LEAD, **QUICK}, folds=3, threshold=[400, 900])
case("validate-test", "validate", TABLE, samples="corner.csv", targets=None, test="dozen.csv")
REGIONS = {**KNOWN, "regions": "regions.geojson"}
case("summarise", "summarise", REGIONS, SCRIPTS, cell_size=50)
case("summarise-cs", "summarise", REGIONS, parcels="few.geojson", method="cs", simulations=100)
case("summarise-weight", "summarise", REGIONS, parcels="few.geojson", weight="code")
case("design", "design", ONE, SCRIPTS, add=4, sample_cost=0.1, spacing=30)
case("design-v4", "design", ONE, add=3, criterion="v4", candidates="points.geojson")
case("design-remove", "design", ONE, remove=3, criterion="v1")
case("design-composites", "design", ONE, add=3, new_increments=10)
case("design-first", "design", ONE, samples=None, value=None, add=3, mean=5.5)
case("design-far", "design", TABLE, samples="corner.csv", add=3)
case("design-site", "design", SITE, substance=["Lead", "Arsenic"], add=3)

case("bad-field", "assess", ONE, ALL, value="laed")
case("bad-file", "assess", ONE, (PYTHON,), samples="missing.csv")
case("bad-empty", "assess", TABLE, samples="empty.csv")
case("bad-model", "assess", ONE, (PYTHON,), model="broken.json")
case("bad-confidence", "assess", ONE, (PYTHON,), confidence=95)
case("bad-trend", "assess", FITTED, SCRIPTS, trend="sqrt(river)")
case("bad-depths", "assess", LONG, ALL, substance="Lead", depth=None, threshold=400)
case("bad-substance", "assess", SITE, (PYTHON,), standards="traces.csv")
case("bad-sk", "assess", ONE, (PYTHON,), method="sk")
case("bad-design", "design", ONE, add=2, remove=2)

# These need the reference data.
MEUSE = {"samples": "meuse/samples.csv", "targets": "blocks.geojson", "value": "zinc"}
RIVER = {"trend": "sqrt(dist)", "layer": "dist=meuse/dist.tif"}
DUWAMISH = {
    **{"samples": "field-data/duwamish_results.csv", "targets": "river.geojson", **QUICK},
    **{"locations": "field-data/duwamish_locations.csv", "where": "date>=2005-01-01"},
}
case("real-meuse", "assess", MEUSE, (DIALOG,), threshold=500)
case("real-meuse-trend", "assess", {**MEUSE, **RIVER, **QUICK}, SCRIPTS, threshold=[200, 500])
PARIS = {"samples": "field-data/notre_dame_lead.csv", "targets": "paris.geojson", **QUICK}
case("real-paris", "assess", PARIS, value="Soil Pb (mg/kg)", threshold=300)
MISSOURI = {"samples": "field-data/missouri_dioxin.csv", "targets": "road.geojson", **QUICK}
case("real-missouri", "assess", MISSOURI, value="tcdd", threshold=1)
AGS = {"samples": "field-data/site_b.ags", "targets": "works.geojson", **QUICK}
case("real-ags", "assess", AGS, (PROCESSING,), substance="lead", pool="depth", threshold=200)
case("real-duwamish", "assess", DUWAMISH, standards="sediment.csv", depth="0-0.1")
HOBART = {"samples": "hobart.csv", "targets": "field-data/hobart_cadastre.geojson"}
case("real-hobart", "assess", {**TABLE, **HOBART}, threshold=300)
