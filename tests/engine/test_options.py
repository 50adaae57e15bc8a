"""What options take from Python, beside their text, and how they refuse the rest."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import parcelkrig
import pytest
from parcelkrig import InputError
from parcelkrig.core.base.messages import Setting
from parcelkrig.core.base.option import Option
from parcelkrig.core.base.wording import COMMAND, KEYWORDS
from parcelkrig.core.study.settings import AssessSettings
from parcelkrig.core.tables.typed import from_text
from pyproj import CRS

from tests.helpers import refused, survey


@pytest.mark.parametrize(
    ("name", "given", "text"),
    [
        ("crs", 32631, "EPSG:32631"),
        ("crs", np.int32(32631), "EPSG:32631"),
        ("crs", "32631", "EPSG:32631"),
        ("crs", ("epsg", "32631"), "EPSG:32631"),
        ("crs", CRS(32631), "EPSG:32631"),
        ("depth", (0, 0.3), "0-0.3"),
        ("depth", np.array([0.00001, 0.1 + 0.2]), "0.00001-0.3"),
        ("depth", [(0, 0.3), [0.3, 1], "1-2"], ["0-0.3", "0.3-1", "1-2"]),
        ("value", 2020, "2020"),
        ("substance", (226, np.int64(228)), ["226", "228"]),
        ("tier", 1, "1"),
        ("trend", 1, "1"),
        ("where", {"matrix": "soil", "round": [1, 2]}, ["matrix=soil", "round=1", "round=2"]),
        ("column", {"depth": None}, "depth="),
        ("fix", {"range": np.float64(200.5)}, "range=200.5"),
        ("use_as", {11: "garden"}, "11=garden"),
    ],
)
def test_a_python_value_stands_for_its_text(name, given, text):
    assert AssessSettings(**{name: given}) == AssessSettings(**{name: text})


def test_a_crs_with_no_code_is_kept_whole():
    own = CRS("+proj=tmerc +lon_0=4.25 +x_0=1000 +ellps=GRS80")
    assert CRS(AssessSettings(crs=own).crs) == own


@pytest.mark.parametrize(
    ("name", "given", "code", "arguments"),
    [
        ("crs", 32631.5, "not-a-crs", {"given": "32631.5"}),
        ("crs", True, "not-a-crs", {}),
        ("depth", 0.3, "not-a-layer", {"given": "0.3"}),
        ("depth", (0, 0.3, 1), "not-a-layer", {}),
        ("substance", {"lead": 400}, "not-text", {"given": "{'lead': 400}"}),
        ("threshold", {400: "lead"}, "not-a-number", {}),
        ("value", True, "not-text", {}),
        ("covariable", Path("zinc.csv"), "not-text", {}),
        ("anisotropy", False, "not-a-choice", {"given": "False"}),
        ("seed", 1.5, "not-whole", {"given": "1.5"}),
        ("seed", -1, "too-low", {"given": -1, "lowest": 0}),
        ("threads", 2000, "too-high", {"given": 2000, "highest": 1024}),
        ("confidence", 95, "not-a-share", {"given": 95, "share": 0.95}),
        ("detection_limit", "1,234", "unclear-number", {"text": "1,234"}),
    ],
)
def test_anything_else_is_refused_by_the_options_name(name, given, code, arguments):
    with refused(f"option.{code}", option=Setting(name), **arguments) as caught:
        AssessSettings(**{name: given})
    for spelling in (COMMAND, KEYWORDS):
        assert spelling.words(caught.value.message).startswith(spelling.option(Setting(name)))


def test_numbers_in_text_are_read_alike_by_settings_and_by_forms():
    def outcome(read, text):
        try:
            return read(text)
        except InputError:
            return None

    rule, pieces = Option("", "", float), ("0", "1", "234", ".", ",", " ")
    texts = ["".join(each) for n in (1, 2, 3) for each in itertools.product(pieces, repeat=n)]
    texts += ["1,234.5", "1.234,5", "1.234.567", "1,234,567", "+1,5e2", "1,234e2", "1e31", "1-2"]
    found = [outcome(lambda t: AssessSettings(detection_limit=t).detection_limit, t) for t in texts]
    assert found == [outcome(lambda t: from_text(rule, t), t) for t in texts]
    assert found[-8:] == [1234.5, 1234.5, 1234567, 1234567, 150, None, None, None]


@pytest.mark.filterwarnings("ignore::parcelkrig.ResultWarning")
def test_a_frame_with_numbered_columns_is_fitted_in_a_numbered_crs():
    positions, values = survey()
    columns = [500_000 + positions.real, 5_500_000 + positions.imag, values]
    frame, options = pd.DataFrame(np.transpose(columns)), {"kind": "exponential"}
    found = parcelkrig.fit(frame, x=0, y=1, value=2, crs=32631, **options)
    assert found == parcelkrig.fit(frame, x="0", y="1", value="2", crs="EPSG:32631", **options)
    assert found != parcelkrig.fit(frame, x=0, y=1, value=2, **options)
