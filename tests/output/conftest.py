import geopandas
import parcelkrig
import pytest

from tests.helpers import EXAMPLE, FIXTURES


@pytest.fixture(scope="session")
def parcels():
    return geopandas.read_file(EXAMPLE / "parcels.geojson").iloc[200:212]


@pytest.fixture(scope="session")
def samples():
    return geopandas.read_file(EXAMPLE / "samples.geojson")


@pytest.fixture(scope="session")
def write(samples, parcels):
    """Assesses a dozen parcels into a file, or maps them if it is a raster."""

    def run(output, threshold=400, **options):
        options = {"value": "lead", "model": FIXTURES / "model-format-1.json", **options}
        options.update(threshold=threshold, output=output, overwrite=options.get("overwrite", True))
        given, targets = options.pop("samples", samples), options.pop("targets", parcels)
        if str(output).endswith(".tif"):
            return parcelkrig.grid(given, mask=targets, cell_size=20, **options).summary
        return parcelkrig.assess(given, targets, **options).attrs["summary"]

    return run
