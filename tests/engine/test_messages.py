import json
import pickle

import numpy as np
import pytest
from parcelkrig.core.base import catalogue
from parcelkrig.core.base.errors import InputError, refusal
from parcelkrig.core.base.messages import (
    Column,
    Message,
    Rows,
    Setting,
    each_once,
    verbatim,
    warning,
)
from parcelkrig.core.base.wording import COMMAND, KEYWORDS, options_in
from parcelkrig.core.jobs.labels import LABELS
from parcelkrig.core.storage.stored_messages import message_from, stored_message


@pytest.fixture
def entry(monkeypatch):
    def write(text):
        monkeypatch.setitem(catalogue.entries(), "test.entry", text)
        catalogue.template.cache_clear()

    yield write
    catalogue.template.cache_clear()


@pytest.mark.parametrize(
    "text, value, expected",
    [
        ("{a:# row is|# rows are} odd", np.int64(1), "1 row is odd"),
        ("{a:# row is|# rows are} odd", 1200, "1,200 rows are odd"),
        ("{a:name|names} {a:quoted or}", ["x", "y", "z"], "names 'x', 'y' or 'z'"),
        ("{a:most=2}", np.arange(5), "0, 1 and 3 more"),
        ("{a:figure and}", [0.12345, 12345.6], "0.123 and 12,346"),
        ("Lead{a? in {a}|, without a unit}", "mg/kg", "Lead in mg/kg"),
        ("Lead{a? in {a}|, without a unit}", None, "Lead, without a unit"),
        ("{a:.0%} at {a:percent}", 0.9999, "100% at over 99.9%"),
        ("{a}", "{a} | #", "{a} | #"),
        ("{a}", Rows([3, 7], ["S3", ""]), "rows 3, 7"),
        ("{a}", Rows([3, 7], ["S3", "S7"]), "S3, S7"),
    ],
)
def test_templates(entry, text, value, expected):
    entry(text)
    assert str(Message("test.entry", a=value)) == expected


def test_each_front_end_spells_its_own_options(entry):
    entry("{--threshold} or {cure}")
    message = Message("test.entry", cure=Setting("where", "kind=top soil"))
    assert COMMAND.text(message) == '--threshold or --where "kind=top soil"'
    assert KEYWORDS.text(message) == '`threshold` or where="kind=top soil"'
    assert "--" not in LABELS.text(message)
    assert options_in(message) == ["threshold", "where"]
    assert message.cures == (Setting("where", "kind=top soil"),)


def test_a_warning_is_said_once_with_all_its_subjects():
    lead, zinc, tin = map(verbatim, ["lead", "zinc", "tin"])
    few, many = (warning("list.more", first="a", more=more) for more in (1, 9))
    (once,) = each_once([few.about(lead), many.about(zinc), few.about(tin)])
    assert (once.about(), once.subjects, once.likewise) == (few, (lead, tin), (zinc,))
    assert each_once([few, many, few]) == [few, many]


def test_a_stored_message_comes_back_whole_or_as_its_text(entry):
    entry("{a} {b}")
    inner = [verbatim("x"), Column("y"), Rows([1]), Setting("depth", "0-1")]
    message = warning("test.entry", a=inner, b=1.5).about(verbatim("lead"))
    stored, line = json.loads(json.dumps(stored_message(message))), str(message)
    assert message_from(stored) == message
    entry("{a} {b} {new}")
    assert str(message_from(stored)) == line


def test_an_error_survives_a_cluster_and_takes_a_programs_own_text():
    error = pickle.loads(pickle.dumps(refusal("phrase.out-of-memory")))
    assert (error.message.code, error.message.level) == ("phrase.out-of-memory", "error")
    assert InputError("stop").args == ("stop",)
