"""Each column of a table has one use, with its reason."""

from dataclasses import replace

import numpy as np
from parcelkrig.core.results.legend import Legend
from parcelkrig.core.storage.record import Record, StoredPlan
from parcelkrig.core.study.sampled_layers import sampled_layers
from parcelkrig.core.study.selection import preview
from parcelkrig.core.study.settings import FitSettings
from parcelkrig.core.survey.plan import Use, uses_by_option
from parcelkrig.core.tables.table import Table

from tests.helpers import refused


def table(name, **fields):
    return Table(name, fields, range(len(next(iter(fields.values())))))


def test_the_overview_has_a_use_for_every_column_of_both_tables():
    results = table(
        "results.csv",
        sys_loc_code=["A", "B"],
        chemical_name=["Lead", "Lead"],
        result_value=["40", "0.2"],
        jednotka=["mg/kg", "%"],
        remarks=["roots", ""],
        barva=["hnědá", "šedá"],
        parta=["1a", "2b"],
    )
    locations = table("wells.csv", well=["A", "B"], x=[1000, 1020], y=[500, 560])
    samples, places = preview(results, locations, FitSettings(column=("ignore=parta",))).plans
    assert (samples.kind, samples.dialect) == ("samples", "equis")
    assert list(samples.uses) == [*results.fields, "x", "y"]
    assert [samples.uses[name] for name in list(results.fields)[3:]] == [
        Use("unit", "contents"),
        Use("other", "header"),
        Use("unexplained", ""),
        Use("ignore", "option"),
    ]
    assert [use.role for use in places.uses.values()] == ["key", "x", "y"]
    assert all(str(use.label) for plan in (samples, places) for use in plan.uses.values())


def test_a_wide_tables_flags_and_limits_belong_to_one_result():
    wide = table("t", lead=[5, 9], Q=["U", ""], zinc=[7, 8], zinc_RL=[2, 2], x=[0, 9], y=[3, 0])
    uses = preview(wide, None, FitSettings()).plans[0].uses
    assert (uses["Q"].of, uses["zinc_RL"]) == ("lead", Use("limit", "header", "zinc"))


def test_topsoil_is_always_on_offer():
    deep = np.arange(1.0, 21)
    tops, bottoms = [0, 0.1, *deep, *deep], [None, None, *deep + 0.5, *deep + 0.5]
    assert sampled_layers(table("t", top=tops, base=bottoms), FitSettings())[0] == (0, 0.3)
    assert sampled_layers(table("t", depth=[0.1, 0.5]), FitSettings()) == [(0, 0.3)]
    assert sampled_layers(table("t", depth=["0-0.1", "1-2"]), FitSettings()) == [(0, 0.1), (1, 2)]
    assert sampled_layers(table("t", lead=[3, 4]), FitSettings()) == []


def test_an_entry_for_no_known_table_is_refused():
    with refused("choice.no-such-role", entry="standard.ignore=a"):
        uses_by_option(table("t", a=[1]), "samples", ["standard.ignore=a"], ["unit"])


def test_the_record_gives_the_plan_back():
    plan = preview(table("t", lead=[5, 9], Q=["U", ""], zinc=[7, 8]), None, FitSettings()).plans[0]
    record = Record("2", "", None, Legend("assess", "", (), "fill", "pred", ()), {}, {}, {})
    text = replace(record, plans=[StoredPlan.of(plan)]).text()
    restored = Record.parse(text, "r").stored_parts[0].plans[0].restored()
    assert (restored.uses, restored.kind, restored.table.name) == (plan.uses, "samples", "t")
