"""The one runner: a job needs only its folder, and every front end is told the same."""

import ast
import inspect
import pickle
import shutil
import subprocess
import sys
import warnings

import geopandas
import parcelkrig
import pytest
from numpy.testing import assert_allclose
from parcelkrig.core.base.errors import Cancelled
from parcelkrig.core.base.messages import Message, Setting, verbatim, warning
from parcelkrig.core.base.wording import COMMAND, KEYWORDS
from parcelkrig.core.jobs.catalogue import JOBS
from parcelkrig.core.running.on_files import run_on_files
from parcelkrig.core.running.telling import Messages
from parcelkrig.core.storage import geopackage
from parcelkrig.core.storage.address import Address
from parcelkrig.core.storage.result_file import read_record
from parcelkrig.ui.api import function_for
from parcelkrig.ui.cli import main

from tests.helpers import EXAMPLE, FIXTURES, codes_in, refused, toy_among_the_jobs
from tools import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::parcelkrig.ResultWarning")
SAMPLES, TREES = EXAMPLE / "samples.geojson", EXAMPLE / "smelter.geojson"
OPTIONS = {"value": "lead", "model": FIXTURES / "model-format-1.json", "threshold": 400}
FLAGS = [f"--{name}={value}" for name, value in OPTIONS.items()]
QUICK = {"transform": "log", "kind": "exponential", "anisotropy": "none"}


@pytest.fixture(scope="module")
def parcels(tmp_path_factory):
    path = tmp_path_factory.mktemp("running") / "parcels.geojson"
    geopandas.read_file(EXAMPLE / "parcels.geojson").iloc[200:212].to_file(path)
    return path


@pytest.fixture(scope="module")
def assessed(parcels):
    return parcelkrig.assess(SAMPLES, parcels, **OPTIONS, output=parcels.with_name("r.gpkg"))


@pytest.fixture
def toy(monkeypatch):
    with toy_among_the_jobs(monkeypatch):
        yield function_for("toy")


def test_a_folder_alone_gives_a_command_and_a_function(tmp_path, parcels, assessed):
    package = tmp_path / "parcelkrig"
    for name in ("core", "ui"):
        shutil.copytree(ROOT / name, package / name)
    for name in ("__init__.py", "__main__.py"):
        shutil.copy(ROOT / name, package)
    shutil.copytree(FIXTURES / "toy", package / "core" / "jobs" / "toy")
    flags = [*FLAGS, "--factor=3", "--negate", f"--trees={TREES}", "--verbose"]
    script = f"""import parcelkrig, parcelkrig.ui.cli, sys
parcelkrig.ui.cli.main({["toy", str(SAMPLES), str(parcels), *flags, "--output=command.gpkg"]})
parcelkrig.toy({str(parcels.with_name("r.gpkg"))!r}, output="python.gpkg")"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    said = ["Multiplied by 3.", "1 tree.", "Warning: Mind --factor."]  # the folder's own wording
    assert done.stderr.splitlines()[:3] == said
    for name, factor in (("command", -3), ("python", 2)):
        path = tmp_path / f"{name}.gpkg"
        assert geopackage.layers(path) == [name, f"{name}_total"]
        assert_allclose(geopandas.read_file(path, layer=name).pred, factor * assessed.est)


def test_a_jobs_function_has_what_it_declares(toy, parcels, assessed):
    assert {"trees", "factor", "negate", "result"} < set(inspect.signature(toy).parameters)
    with pytest.warns(parcelkrig.ResultWarning) as caught:
        frame = toy(SAMPLES, targets=parcels, negate=True, **OPTIONS)
    assert_allclose(frame.attrs["total"].pred, -2 * assessed.est.sum())
    (only,) = (each.message for each in caught if each.category is parcelkrig.ResultWarning)
    assert (only.message.code, str(only)) == ("toy.careful", "Mind `factor`.")


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".csv"])
def test_a_job_starts_from_a_stored_result(suffix, toy, tmp_path, parcels, assessed):
    stored, output = tmp_path / f"stored{suffix}", tmp_path / "toy.gpkg"
    parcelkrig.assess(SAMPLES, parcels, **OPTIONS, output=stored)
    assert main(["toy", str(stored), f"--output={output}"]) == 0
    found = geopandas.read_file(output, layer="toy")
    assert_allclose(found.pred, 2 * assessed.est, 1e-6)
    assert list(found.parcel) == list(assessed.parcel)
    assert read_record(Address(output)).input("targets").file == stored.name
    with refused("output.is-input", name=stored.name):
        toy(result=stored, output=stored, overwrite=True)


def test_what_cannot_go_with_a_stored_result_is_refused(toy, parcels, assessed):
    stored = parcels.with_name("r.gpkg")
    with refused("run.settled-by-result", options=[Setting("samples"), Setting("threshold")]):
        toy(SAMPLES, result=stored, threshold=200, seed=1)
    with refused("run.no-assessment", file=parcels):
        toy(parcels)
    with refused("run.result-in-memory"):
        toy(assessed)
    with refused("run.missing-layer", label="Samples"):
        toy(targets=parcels)


def test_a_stored_result_finds_a_layer_that_its_record_only_names(
    toy, tmp_path, parcels, monkeypatch
):
    monkeypatch.setattr("parcelkrig.core.storage.stored_layers.MOST_EMBEDDED", 0)
    source, stored = shutil.copy(TREES, tmp_path), tmp_path / "r.gpkg"
    trend = {"trend": "distance(s)", "layer": {"s": source}}
    frame = parcelkrig.assess(SAMPLES, parcels, value="lead", **QUICK, **trend, output=stored)
    assert_allclose(toy(stored).pred, 2 * frame.est, 1e-6)
    (tmp_path / TREES.name).unlink()
    with refused("run.linked-layer-missing", name="s"):
        toy(stored)
    assert_allclose(toy(stored, layer={"s": TREES}).pred, 2 * frame.est, 1e-6)


def test_no_runner_or_front_end_names_a_job_or_its_result():
    paths = [*ROOT.glob("core/running/*.py"), ROOT / "ui/layers/host.py"]
    paths += [ROOT / f"ui/{name}.py" for name in ("api", "cli", "signatures", "processing/jobs")]
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            assert not (isinstance(node, ast.Constant) and node.value in JOBS), path
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance":
                assert "result" not in ast.unparse(node.args[0]), path


def test_the_functions_behave_as_plain_ones():
    assert pickle.loads(pickle.dumps(parcelkrig.assess)) is parcelkrig.assess
    with pytest.raises(TypeError):
        parcelkrig.assess(SAMPLES)
    with refused("run.unknown-option", job="fit", name="valu"):
        parcelkrig.fit(SAMPLES, valu="lead")
    with refused("run.not-a-path", option=Setting("output"), given="5"):
        parcelkrig.fit(SAMPLES, output=5)
    with refused("run.unnamed-layer", entry=str(TREES)) as caught:
        parcelkrig.fit(SAMPLES, layer=TREES)
    assert str(caught.value) == KEYWORDS.words(caught.value.message)
    assert "--" not in str(caught.value)


def test_further_outputs_change_no_result(tmp_path, parcels, assessed):
    files = {"details": tmp_path / "d.csv", "raster": tmp_path / "r.tif"}
    frame = parcelkrig.assess(SAMPLES, parcels, **OPTIONS, **files, cell_size=20)
    assert frame.equals(assessed)
    assert len(frame.attrs["details"]) == len(files["details"].read_text().splitlines()) - 1 == 12
    alone = tmp_path / "alone.tif"
    parcelkrig.grid(SAMPLES, mask=parcels, **OPTIONS, cell_size=20, output=alone)
    assert files["raster"].read_bytes() == alone.read_bytes()
    inputs = read_record(Address(files["raster"])).inputs
    assert inputs == read_record(Address(alone)).inputs


def test_outputs_cannot_share_a_file(tmp_path, parcels):
    path = tmp_path / "r.gpkg"
    with refused("run.shared-file", option=Setting("details"), is_held=True):
        parcelkrig.assess(SAMPLES, parcels, **OPTIONS, output=path, details=path)


def test_a_run_that_stops_between_two_files_says_which_it_wrote(tmp_path, parcels):
    raster, output = tmp_path / "r.tif", tmp_path / "r.gpkg"

    def progress(share, activity):
        if raster.exists():
            raise Cancelled

    options = {**OPTIONS, "cell_size": 50, "progress": progress}
    with refused("run.partly-written", cause=None, files=["r.tif"]):
        parcelkrig.assess(SAMPLES, parcels, **options, raster=raster, output=output)
    assert not output.exists()


def test_the_result_comes_first_then_each_warning_once_then_the_files():
    lead, zinc, tin = map(verbatim, ["lead", "zinc", "tin"])
    few, many = (warning("list.more", first="a", more=more) for more in (1, 9))
    result, detail, wrote = map(verbatim, ["result", "detail", "wrote"])
    late = verbatim("about a file").at_level("warning")
    notes = [detail, few.about(lead), few.about(zinc), many.about(tin), result]
    messages = Messages.of([result], notes, [late, wrote])
    assert messages.brief == [result, few.about(lead, zinc, likewise=[tin]), late, wrote]
    assert messages.rest == [detail, many.about(tin)]
    assert set(messages.everything) == {*notes, late, wrote}


def test_the_command_and_python_say_the_same_of_a_whole_site(tmp_path, capsys):
    parcels = tmp_path / "parcels.geojson"
    some = geopandas.read_file(EXAMPLE / "parcels.geojson").iloc[::60]
    some.set_geometry(some.translate(800)).to_file(parcels)  # so that some are beyond all reach
    samples, output = EXAMPLE / "laboratory.csv", tmp_path / "r.gpkg"
    options = {"standards": EXAMPLE / "standards-synthetic.csv", "land_use": "use", **QUICK}
    options.update(depth="0-0.3", crs="EPSG:32631", output=output)
    run = run_on_files(JOBS["assess"], samples=samples, targets=parcels, **options)
    run.complete()
    messages = run.messages()
    assert messages.outcome == run.result.outcome() and messages.rest
    assert len(messages.warnings) == len({each.code for each in messages.warnings}) > 0
    assert codes_in(messages.written) == ["run.wrote", "run.findings-attached"]

    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    brief = [*messages.brief, Message("command.more", count=len(messages.rest))]
    for more, expected in (([], brief), (["--verbose"], messages.everything)):
        assert main(["assess", str(samples), str(parcels), *flags, "--overwrite", *more]) == 0
        assert capsys.readouterr().err.splitlines() == list(map(COMMAND.line, expected))

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        summary = parcelkrig.assess(samples, parcels, **options, overwrite=True).attrs["summary"]
    ours = [each.message for each in caught if each.category is parcelkrig.ResultWarning]
    assert [each.message for each in ours] == messages.warnings
    assert [line.message for line in summary] == messages.everything
    assert pickle.loads(pickle.dumps(summary)) == list(map(KEYWORDS.line, messages.everything))


def test_a_job_whose_product_is_its_text_shows_it(tmp_path, capsys):
    flags = [f"--{name}={value}" for name, value in QUICK.items()]
    assert main(["fit", str(SAMPLES), "--value=lead", *flags]) == 0
    notes = run_on_files(JOBS["fit"], samples=SAMPLES, value="lead", **QUICK).work().notes()
    assert set(capsys.readouterr().err.splitlines()) == set(map(COMMAND.line, notes))
    assert main(["validate", str(SAMPLES), *FLAGS]) == 0
    outcome = run_on_files(JOBS["validate"], samples=SAMPLES, **OPTIONS).work().outcome()
    assert capsys.readouterr().out.splitlines() == list(map(COMMAND.line, outcome))
