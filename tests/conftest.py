import io
import os
import subprocess
import zipfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import tools  # which loads the checkout as parcelkrig

RELEASE_1 = "3afeb7a"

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
    folder = tmp_path_factory.mktemp("release") / "parcelkrig"
    git = ["git", "-c", "safe.directory=*", "archive", "--format=zip", RELEASE_1]
    archived = subprocess.run(git, cwd=tools.ROOT, capture_output=True)
    if archived.returncode:
        pytest.skip("The repository's history is not at hand")
    zipfile.ZipFile(io.BytesIO(archived.stdout)).extractall(folder)
    return folder
