"""The command, Python, Processing and the dialogs give the same rows and say the same things."""

import json
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose
from parcelkrig.core.jobs.catalogue import JOBS
from parcelkrig.core.jobs.labels import Labels
from parcelkrig.core.storage.stored_messages import message_from
from qgis.core import QgsVectorLayer

from tests.desktop.helpers import QUICK_FIT, add, columns_of, run
from tests.helpers import EXAMPLE
from tools import ROOT
from tools.driver import choose, messages_after, settle

SEEDS = range(5)
# What a front end says of its own files, log and windows.
OWN_TOPICS = ("run", "guide", "headline")
ON_FILES = """
import contextlib, io, json, sys, warnings
import tools, parcelkrig
from parcelkrig.core.storage.stored_messages import stored_message
from parcelkrig.ui.cli import main

warnings.simplefilter("ignore")
for folder, options, flags in json.loads(sys.argv[1]):
    layers = [f"{folder}/lab.csv", f"{folder}/parcels.geojson"]
    frame = parcelkrig.assess(*layers, **options, output=f"{folder}/python.gpkg")
    with contextlib.redirect_stderr(io.StringIO()) as printed:
        main(["assess", *layers, *flags, "--verbose", f"--output={folder}/command.gpkg"])
    said = [stored_message(line.message) for line in frame.attrs["summary"]]
    json.dump([said, printed.getvalue()], open(f"{folder}/said.json", "w"))
"""


def drawn_case(seed, folder):
    """A part of the example, sampled in part, and options that bear on its decisions."""
    random = np.random.default_rng(seed)
    header, *lines = (EXAMPLE / "laboratory.csv").read_text("utf-8").splitlines()
    place = header.split(",").index("y")
    cores = [line for line in lines if line.startswith("S-")]
    northings = np.array([float(line.split(",")[place]) for line in cores])
    edge = np.quantile(northings, random.uniform(0.4, 0.8))
    kept = [line for line, y in zip(cores, northings) if y < edge]
    (folder / "lab.csv").write_text("\n".join([header, *kept]), "utf-8")
    cadastre = json.loads((EXAMPLE / "parcels.geojson").read_text("utf-8"))
    cadastre["features"] = cadastre["features"][random.integers(12) :: 12]
    for feature in cadastre["features"][::5]:
        feature["properties"]["use"] = str(random.choice(["gardn", "", "garden"]))
    (folder / "parcels.geojson").write_text(json.dumps(cadastre), "utf-8")
    options = {**QUICK_FIT, "uncertainty": "plug-in", "depth": ["0-0.3", "0.3-0.6"][: 1 + seed % 2]}
    if seed % 3 == 0:
        options.update(standards=str(EXAMPLE / "standards-synthetic.csv"), land_use="use")
        options.update(substance=["Lead", "Cadmium"])
    else:
        options.update(substance=["Lead"], threshold=random.integers(200, 900, seed % 3).tolist())
    options.update(method=str(random.choice(["ck", "uk", "cmck"])))
    if random.random() < 0.5:
        options.update(hot_spot=0.5)
    if seed == 2:
        options.update(extrapolate=True)
    return options


def about_the_result(messages):
    return [each for each in messages if each.topic not in OWN_TOPICS]


def flags_of(options):
    for name, given in options.items():
        flag = "--" + name.replace("_", "-")
        yield from [flag] if given is True else (f"{flag}={each}" for each in np.atleast_1d(given))


def typed(options):
    return {name: "; ".join(map(str, np.atleast_1d(given))) for name, given in options.items()}


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    """Each one's folder and options, after the command and Python have run it."""
    folders = [tmp_path_factory.mktemp("case") for _ in SEEDS]
    drawn = [(folder, drawn_case(seed, folder)) for seed, folder in zip(SEEDS, folders)]
    plan = []
    for seed, (folder, options) in enumerate(drawn):
        # Only the command is asked for more output, which must change nothing.
        extras = [f"--details={folder}/long.csv", f"--raster={folder}/r.tif", "--cell-size=100"]
        extras = [extras[:1], extras[1:], extras][seed % 3]
        plan.append([str(folder), options, [*flags_of(options), *extras, "--threads=1"]])
    subprocess.run(["/usr/bin/python3", "-c", ON_FILES, json.dumps(plan)], cwd=ROOT, check=True)
    return drawn


@pytest.mark.parametrize("seed", SEEDS)
def test_every_front_end_gives_the_same_rows_and_codes(seed, cases):
    folder, options = cases[seed]
    stored, printed = json.loads((folder / "said.json").read_text())
    messages = about_the_result(map(message_from, stored))
    samples, parcels = folder / "lab.csv", add(folder / "parcels.geojson", "parcels.geojson")
    given = {**typed(options), "extrapolate": "extrapolate" in options}
    given.update(samples=samples, targets=parcels, output=folder / "processing.gpkg")
    summary = run("assess", **given)["SUMMARY"]

    dialog = choose("assess")
    states = {"samples": f"table:{samples}", "targets": f"layer:{parcels.id()}", **typed(options)}
    if "standards" in options:
        states["standards"] = f"table:{options['standards']}"
    dialog.form.set_states({**states, "output": str(folder / "dialog.gpkg")})
    settle()
    shown = about_the_result(messages_after(dialog))
    dialog.close()

    codes = [each.code for each in messages]
    assert ("far.extrapolated" if seed == 2 else "far.undecided") in codes
    assert sorted(each.code for each in shown) == sorted(codes)
    for message in messages:
        assert str(message) in printed.splitlines()
        assert Labels(JOBS["assess"]).line(message) in summary.splitlines()

    def rows(front_end):
        return columns_of(QgsVectorLayer(f"{folder}/{front_end}.gpkg|layername={front_end}"))

    expected = rows("python")
    assert len(set(expected["decision"])) > 1
    for front_end in ("command", "processing", "dialog"):
        found = rows(front_end)
        assert list(found) == list(expected)
        for name, values in expected.items():
            if values.dtype == object:
                assert list(map(str, found[name])) == list(map(str, values)), (front_end, name)
            else:
                assert_allclose(found[name], values, 1e-6, 1e-9, err_msg=f"{front_end}: {name}")
