"""Letters beyond ASCII, where the system's text is not UTF-8. Under Wine that is so by itself."""

import ast
import csv
import errno
import io
import json
import os
import re
import subprocess
import sys

import geopandas
import parcelkrig
import pytest
from parcelkrig.core.base.messages import Message
from parcelkrig.core.kriging.model.file import read_model

from tests.helpers import COMMAND, EXAMPLE, FIXTURES
from tools import ROOT

MODEL = FIXTURES / "model-format-1.json"
NAMES = ["Łąka", "Grünfläche", "two\r\nlines"]
TREND = "distance(Hütte)"


def start(*arguments, **streams):
    page = {} if sys.platform == "win32" else {"PYTHONIOENCODING": "cp1252"}
    return subprocess.Popen(
        [sys.executable, "-c", COMMAND, *map(str, arguments)],
        cwd=ROOT,
        env={**os.environ, **page},
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams},
    )


def start_assessing(parcels, **streams):
    samples = EXAMPLE / "samples.geojson"
    flags = "--value", "lead", "--model", MODEL, "--verbose"
    return start("assess", samples, parcels, *flags, **streams)


@pytest.fixture
def parcels(tmp_path):
    """One has no geometry, so that the summary names the file."""
    frame = geopandas.read_file(EXAMPLE / "parcels.geojson")[:3].assign(parcel=NAMES)
    frame.loc[2, "geometry"] = None
    frame.to_file(tmp_path / "działki.geojson")
    return tmp_path / "działki.geojson"


@pytest.mark.smoke
def test_redirected_streams_are_utf8(parcels):
    table, summary = start_assessing(parcels).communicate()
    assert [row["parcel"] for row in csv.DictReader(io.StringIO(table.decode(), ""))] == NAMES
    assert "działki.geojson" in summary.decode()


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".csv"])
@pytest.mark.smoke
def test_every_format_keeps_the_letters(suffix, parcels, tmp_path):
    options = {"value": "lead", "model": MODEL}
    output = tmp_path / f"Łódź{suffix}"
    parcelkrig.assess(EXAMPLE / "samples.geojson", parcels, **options, output=output)
    again = parcelkrig.assess(EXAMPLE / "samples.geojson", output, crs="EPSG:32631", **options)
    assert list(again.parcel[:2]) == NAMES[:2]


def test_a_printed_model_survives_the_redirection_of_every_shell(tmp_path):
    given = ["--value", "lead", "--transform", "log", "--kind", "exponential", "--trend", TREND]
    layer = f"Hütte={EXAMPLE / 'smelter.geojson'}"
    printed, _ = start("fit", EXAMPLE / "samples.geojson", *given, "--layer", layer).communicate()
    # cmd passes the bytes on. PowerShell 5 reads them in the console's page, and encodes anew.
    text = printed.decode("cp850").replace("\n", "\r\n")
    for content in (printed, text.encode("utf-16"), text.encode("utf-8-sig")):
        (tmp_path / "model.json").write_bytes(content)
        assert read_model(tmp_path / "model.json").trend == TREND


def test_a_model_that_release_1_printed_on_windows_opens(tmp_path):
    document = {**json.loads(MODEL.read_bytes()), "trend": TREND}
    (tmp_path / "model.json").write_text(json.dumps(document, ensure_ascii=False), "cp1252")
    assert read_model(tmp_path / "model.json").trend == TREND


@pytest.mark.smoke
def test_a_reader_that_leaves_early_is_no_failure():
    with start_assessing(EXAMPLE / "parcels.geojson") as process:
        process.stdout.close()
        assert b"Error" not in process.stderr.read()
    assert process.returncode == 0


@pytest.mark.skipif(sys.platform != "linux", reason="It needs /dev/full")
def test_a_full_disk_behind_standard_output_gets_one_message(parcels):
    with open("/dev/full", "wb") as full:  # noqa: PTH123
        process = start_assessing(parcels, stdout=full)
    expected = Message("command.unprintable", cause=os.strerror(errno.ENOSPC))
    assert str(expected) in process.communicate()[1].decode().splitlines()[-1]
    assert process.returncode == 2


def test_no_text_file_is_opened_in_the_systems_code_page():
    def is_unsafe(call):
        name, given = ast.unparse(call.func), ast.unparse(call)
        if name.endswith((".read_text", ".write_text")):
            return "utf-8" not in given
        modes = [each.value for each in call.args if isinstance(each, ast.Constant)]
        is_path = name.endswith(".open") and not call.args[len(modes) :]
        # A dialog has an open() too.
        is_file = name == "open" or (is_path and (modes or re.search("path|file|draft", name)))
        return is_file and "encoding=" not in given and set("".join(modes)) <= set("rwax+t")

    assert not [
        f"{path.name}: {ast.unparse(node)}"
        for path in [*ROOT.glob("core/**/*.py"), *ROOT.glob("ui/**/*.py")]
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call) and is_unsafe(node)
    ]
