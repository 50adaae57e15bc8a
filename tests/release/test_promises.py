"""What a release has published must keep working. Add to the fixtures; never take from them."""

import inspect
import json

import geopandas
import parcelkrig
import pytest
from parcelkrig.core.base.option import options
from parcelkrig.core.jobs.catalogue import JOBS
from parcelkrig.core.kriging.model.file import read_model, to_document
from parcelkrig.ui.cli import parser

from tests.helpers import EXAMPLE, FIXTURES
from tools import ROOT, stubs

RELEASED = json.loads((FIXTURES / "interface.json").read_text())


def test_python_names():
    assert all(getattr(parcelkrig, name) for name in RELEASED["python"])
    for name, arguments in RELEASED["arguments"].items():
        found = list(inspect.signature(getattr(parcelkrig, name)).parameters)
        assert found[: len(arguments)] == arguments


@pytest.mark.parametrize("job", RELEASED["commands"])
def test_python_shows_and_explains_every_option(job):
    function = getattr(parcelkrig, job)
    keywords = inspect.signature(function).parameters
    for flag in RELEASED["commands"][job]:
        name = flag.lower().removeprefix("--").replace("-", "_")
        assert name in keywords and f"\n{name}\n    " in function.__doc__
    assert job in dir(parcelkrig)


def test_the_stubs_are_up_to_date():
    assert (ROOT / "__init__.pyi").read_text("utf-8") == stubs.text(), "run make stubs"


@pytest.mark.parametrize("job", ["fit", "validate"])
def test_a_warning_points_at_the_callers_line(job):
    few = geopandas.read_file(EXAMPLE / "samples.geojson")[:12]
    with pytest.warns(parcelkrig.ResultWarning) as heard:
        getattr(parcelkrig, job)(few, value="lead", transform="log", kind="exponential")
    assert {each.filename for each in heard} == {__file__}


def test_defaults():
    for job in JOBS.values():
        for name in options(job.settings).keys() & RELEASED["defaults"].keys():
            assert getattr(job.settings, name) == RELEASED["defaults"][name]


@pytest.mark.parametrize("job", RELEASED["commands"])
def test_commands_and_their_options(job):
    actions = parser()._subparsers._group_actions[0].choices[job]._actions
    found = [(each.option_strings or [each.dest.upper()])[-1] for each in actions]
    assert set(found) >= set(RELEASED["commands"][job])
    assert [each for each in found if each.isupper()] == [
        each for each in RELEASED["commands"][job] if each.isupper()
    ]
    for name, option in options(JOBS[job].settings).items():
        assert set(option.choices) >= set(RELEASED["choices"].get(name, ()))


@pytest.mark.filterwarnings("ignore::parcelkrig.ResultWarning")
@pytest.mark.parametrize(
    ("job", "given"),
    [
        ("assess", {}),
        ("grid", {"cell_size": 200}),
        ("validate", {"folds": 3}),
        ("summarise", {"method": "cs", "cell_size": 20}),
        ("design", {"remove": 1}),
    ],
)
def test_columns(job, given):
    parcels = (
        []
        if job in ("grid", "validate")
        else [geopandas.read_file(EXAMPLE / "parcels.geojson")[:3]]
    )
    model = FIXTURES / "model-format-1.json"
    result = getattr(parcelkrig, job)(
        EXAMPLE / "samples.geojson", *parcels, value="lead", threshold=400, model=model, **given
    )
    assert set(result.bands if job == "grid" else result.columns) >= set(RELEASED["columns"][job])
    assert result.summary if job == "grid" else result.attrs["summary"]
    if job == "validate":
        scores = result.attrs["scores"]["uk"]
        assert {*scores, *scores["skills"][0]} >= set(RELEASED["scores"])
        assert result.attrs["verdict"]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_model_files_open_whole(version):
    path = FIXTURES / f"model-format-{version}.json"
    assert json.loads(json.dumps(to_document(read_model(path)))) == json.loads(path.read_text())


def test_the_reference_names_the_whole_interface():
    text = (ROOT / "docs" / "reference.md").read_text()
    names = {
        name
        for group in ("commands", "columns")
        for each in RELEASED[group].values()
        for name in each
    }
    assert [
        name for name in {*names, *RELEASED["python"], *RELEASED["scores"]} if name not in text
    ] == []
