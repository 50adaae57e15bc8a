import csv
import json
import os
import re
from functools import cache
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tools.history import extract_release  # tools loads the checkout as parcelkrig

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    if "PARCELKRIG_REFERENCE" not in os.environ:
        pytest.skip("PARCELKRIG_REFERENCE does not name the folder of reference data")
    return Path(os.environ["PARCELKRIG_REFERENCE"])


@pytest.fixture(scope="session")
def meuse(reference):
    return reference / "meuse"


def cut_down(example):
    """To two substances, every eighth parcel, and those of the smelter and the composites."""
    kept = {"P-400", "P-401", *(f"P-{number:03}" for number in range(1, 457, 8))}
    if (example / "laboratory.csv").exists():
        with (example / "laboratory.csv").open(encoding="utf-8") as file:
            kept.update(row["parcel"] for row in csv.DictReader(file))
        standards = example / "standards-synthetic.csv"
        standards.write_text(re.sub(r"(Arsenic|Cadmium).*\n", "", standards.read_text()))
    parcels = json.loads((example / "parcels.geojson").read_text())
    parcels["features"] = [
        each for each in parcels["features"] if each["properties"]["parcel"] in kept
    ]
    (example / "parcels.geojson").write_text(json.dumps(parcels))


@pytest.fixture(scope="session")
def checkout_of(tmp_path_factory):
    """Gives a checkout of the release of that number from the history, with a small example."""

    @cache
    def checkout(release):
        folder = extract_release(release, tmp_path_factory.mktemp("release") / "parcelkrig")
        if folder is None:
            pytest.skip("The repository's history is not at hand")
        cut_down(folder / "resources" / "example")
        return folder

    return checkout
