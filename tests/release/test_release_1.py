"""Release 1, installed from the repository's history, runs the same commands as this one."""

import os
import shlex
import subprocess
import sys

import geopandas
import numpy as np
import pandas
import pytest
import rasterio
from numpy.testing import assert_allclose
from parcelkrig.ui.cli import main

TREND = "--layer smelter=smelter.geojson"
FITS = {
    "plain": "--transform log --kind spherical --anisotropy fit",
    "trend": f"--transform log --kind exponential --trend log(distance(smelter)) {TREND}",
    "cokriging": "--transform log --kind exponential --anisotropy none "
    "--covariable xrf@xrf.geojson --covariable-transform log",
}
COMMANDS = [
    ("plain", "assess parcels.geojson --threshold 400 --threshold 900 --confidence 0.9"),
    ("plain", "assess parcels.geojson --threshold 400 --method cmck --uncertainty plug-in"),
    ("trend", f"assess parcels.geojson --threshold 400 --method uk {TREND}"),
    ("cokriging", "assess parcels.geojson --threshold 400 --covariable xrf@xrf.geojson"),
    ("plain", "validate --threshold 400 --folds 4"),
    ("plain", "summarise site.geojson --threshold 400 --cell-size 50"),
    ("plain", "design parcels.geojson --remove 3 --criterion v1"),
    ("plain", "grid --threshold 400 --cell-size 100"),
]


@pytest.fixture(scope="module")
def earlier(release_1, tmp_path_factory):
    """Runs its command in its own example's folder, where its models then are."""
    installed, folder = tmp_path_factory.mktemp("installed"), release_1 / "resources" / "example"
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target"]
    subprocess.run([*pip, installed, release_1], check=True)

    def run(arguments):
        command = [sys.executable, "-m", "parcelkrig", *arguments]
        environment = {**os.environ, "PYTHONPATH": str(installed)}
        return subprocess.check_output(command, cwd=folder, env=environment, text=True)

    geopandas.read_file(folder / "parcels.geojson").dissolve().to_file(folder / "site.geojson")
    assert "1.0.0" in run(["--version"])
    for name, options in FITS.items():
        run(shlex.split(f"fit samples.geojson --value lead {options} --output {name}.json"))
    return run, folder


def columns_in(path):
    if path.suffix == ".csv":
        return pandas.read_csv(path)
    with rasterio.open(path) as file:
        return pandas.DataFrame(dict(zip(file.descriptions, file.read().reshape(file.count, -1))))


@pytest.mark.parametrize(("model", "command"), COMMANDS)
def test_its_commands_and_models_give_the_same(model, command, earlier, tmp_path, monkeypatch):
    (run, folder), (job, *rest) = earlier, shlex.split(command)
    arguments = [job, "samples.geojson", *rest, "--value", "lead", "--model", f"{model}.json"]
    outputs = [tmp_path / (name + (".tif" if job == "grid" else ".csv")) for name in ("was", "is")]
    run([*arguments, "--output", str(outputs[0])])
    monkeypatch.chdir(folder)
    assert main([*arguments, "--output", str(outputs[1])]) == 0

    was, now = map(columns_in, outputs)
    if model == "trend":  # these two parcels hold the smelter, and their means have been corrected
        was, now = was.drop([399, 400]), now.drop([399, 400])
    ahead = [name for name in was if name not in ("wkt", "x", "y")]  # the geometry comes last
    assert list(now)[: len(ahead)] == ahead
    for name in was.columns.drop("note", errors="ignore"):
        if was[name].dtype.kind == "f":
            assert_allclose(now[name], was[name], 1e-3, 1e-3, err_msg=name)
        else:
            assert np.array_equal(now[name], was[name]), name
