"""Options that are either on or off."""

import json
from dataclasses import dataclass

import pytest
from parcelkrig.core.base.messages import Setting
from parcelkrig.core.base.option import Settings, option, options, to_text
from parcelkrig.core.tables.typed import from_text

from tests.helpers import refused


@dataclass(frozen=True)
class Switched(Settings):
    loud: bool = option(False, type=bool)


@pytest.mark.parametrize("value", [True, False])
def test_a_switch_survives_being_stored(value):
    assert from_text(options(Switched)["loud"], to_text(value)) is value
    assert Switched(**json.loads(json.dumps(vars(Switched(value))))).loud is value


def test_a_switch_takes_nothing_but_true_or_false():
    assert Switched(None).loud is False
    assert from_text(options(Switched)["loud"], "False") is False
    with refused("switch.not-boolean", option=Setting("loud")):
        Switched("no")
    with refused("switch.not-boolean", given="'maybe'"):
        from_text(options(Switched)["loud"], "maybe")
