import os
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


@pytest.fixture(scope="session")
def release_1(tmp_path_factory):
    """A checkout of it, from the repository's history."""
    folder = extract_release(1, tmp_path_factory.mktemp("release") / "parcelkrig")
    if folder is None:
        pytest.skip("The repository's history is not at hand")
    return folder
