"""A column is used, or harmless, or asked about, in whatever language its header is."""

import numpy as np
import pytest
from parcelkrig.core.base.messages import Column, Setting

from tests.helpers import codes_in, refused, said, warnings_in
from tests.inputs.test_laboratory import advised, by_row, noisy, same, table, times


def beside(site):
    """Further samples, each a few steps from one of the site's."""
    return {"x": (site.xy[:, 0] + 12).tolist(), "sample": [f"D{row}" for row in range(30)]}


@pytest.mark.parametrize(
    ("kept", "other", "factor", "code"),
    [("Soil", "Street dust", 1, "materials"), ("půda", "prach", 0.1, "levels")],
)
def test_another_material_between_the_samples(site, kept, other, factor, code):
    further = {**beside(site), "druh": other, "lead": noisy(site, factor)}
    samples = table(site, {"druh": kept, "lead": site.values}, further)
    same(advised(site, samples, f"unexplained.{code}", {"column": Column("druh")}), site.assess())
    overruled = warnings_in(site.assess(samples, column="ignore=druh").messages)
    assert said(overruled, "unexplained.overruled")["column"] == Column("druh")


def test_columns_that_sort_nothing_do_not_nag(site):
    is_west = (site.xy[:, 0] < np.median(site.xy[:, 0])).tolist()
    values = [each * (20 if west else 1) for each, west in zip(noisy(site, spread=1), is_west)]
    harmless = {
        "poznámka": ["", "", "kořeny", "", "cihly, popel"] * 6,
        "šarže": ["B1", "B2", "B3"] * 10,
        "oblast": ["západ" if west else "východ" for west in is_west],
        "překročeno": ["ano" if each > 2000 else "ne" for each in values],
        "chyba": [min(round(each / 900), 6) for each in values],
        "vzdálenost (m)": [5, 20, 50] * 10,
    }
    found = site.assess(table(site, {"lead": values, **harmless}))
    same(found, site.assess(site.samples(values)))


@pytest.mark.parametrize(
    ("upper", "lower"),
    [
        ({"Hloubka": "0-0.3"}, {"Hloubka": "0.3-0.6"}),
        ({"od (cm)": 0, "do (cm)": 30}, {"od (cm)": 30, "do (cm)": 60}),
        ({"Depth (in centimetres)": "0-30"}, {"Depth (in centimetres)": "30-60"}),
        ({"Tiefe in Zentimetern": "0-30"}, {"Tiefe in Zentimetern": "30-60"}),
        ({"top": ["GL", "", 0] * 10, "base": 0.3}, {"top": 0.3, "base": 0.6}),
        ({"base": 0.3}, {"base": 0.6}),
    ],
)
def test_depths_are_known_by_their_cells(site, upper, lower):
    samples = table(site, {**upper, "lead": site.values}, {**lower, "lead": noisy(site)})
    with refused("pooling.depths"):
        site.assess(samples)
    same(site.assess(samples, depth="0-0.3"), site.assess())


@pytest.mark.parametrize("header", ["Hloubka (m)", "Hloubka"])
def test_a_single_depth_is_asked_about_even_where_the_levels_agree(site, header):
    samples = table(site, {header: 0.1, "lead": site.values}, {header: 0.8, "lead": noisy(site)})
    with refused("unexplained.depths", cure=Setting("column", f"depth={header}")):
        site.assess(samples)
    same(site.assess(samples, column=f"depth={header}", depth="0-0.3"), site.assess())


def test_the_edges_of_a_layer_may_be_named_after_their_unit(site):
    upper = {"Depth (m) from": 0, "Depth (m) to": 0.3, "lead": site.values}
    lower = {"Depth (m) from": 0.3, "Depth (m) to": 0.6, "lead": noisy(site)}
    same(site.assess(table(site, upper, lower), depth="0.1-0.3"), site.assess())


def test_a_spike_beside_its_sample(site):
    blocks = {"typ": "vzorek", "lead": site.values}, {"typ": "MS_D", "lead": noisy(site, 2)}
    samples = table(site, *blocks, rows=slice(1))
    same(advised(site, samples, "unexplained.controls"), site.assess())
    same(site.assess(table(site, {"kdo": ["MS", "JK"] * 15, "lead": site.values})), site.assess())


@pytest.mark.parametrize(("usual", "control"), [("Normal", "SB"), ("N", "LB")])
def test_a_formats_own_code_for_a_control(site, usual, control):
    twin = site.assess(site.samples(site.values[1:], site.xy[1:]))
    kinds = [control, *[usual] * 29]
    samples = table(site, {"typ": kinds, "lead": site.values})
    same(advised(site, samples, "unexplained.controls", {"column": Column("typ")}), twin)
    same(site.assess(table(site, {"sample type": kinds, "lead": site.values})), twin)
    borings = {"typ": [control, "TP", usual, "TP", "TP"] * 6, "lead": site.values}
    same(site.assess(table(site, borings)), site.assess())


def test_the_portals_qualifiers_under_any_header(site):
    block = {"CharacteristicName": "Lead", "ResultMeasureValue": site.values}
    lead = {"value": None, "substance": "lead"}
    samples = table(site, {**block, "znak": ["K", "RC", *[""] * 28]})
    twin = site.assess(site.samples([f"<{site.values[0]}", *map(str, site.values[1:])]))
    same(advised(site, samples, "unexplained.marks", {"column": Column("znak")}, **lead), twin)
    for harmless in (["A", "B"] * 15, ["RC", ""] * 15, ["K", "Jo", "Mia", "", ""] * 6):
        same(site.assess(table(site, {**block, "znak": harmless}), **lead), site.assess())


def test_a_remark_does_not_hide_the_qualifiers_beside_it(site):
    samples = table(site, {"lead": site.values, "znak": ["see note", "U", *[""] * 28]})
    with refused("unexplained.marks", column=Column("znak")):
        site.assess(samples)
    with refused("qualifier.unknown", qualifier="see note"):
        site.assess(samples, column="flag=znak")


def test_numbers_that_follow_one_methods_results_are_named(site):
    others = {"laboratoř": noisy(site, 2), "chyba": times(site, 0.05), "jiné": site.values[::-1]}
    found = site.assess(table(site, {"Pb_XRF": site.values, **others}))
    same(found, site.assess())
    assert said(warnings_in(found.messages), "choice.akin")["others"] == ("laboratoř",)


def test_several_columns_can_be_ignored(site):
    blocks = [{"a": depth, "b": depth, "lead": site.values} for depth in (0.1, 0.8)]
    with refused("unexplained.depths", column=Column("b")):
        site.assess(table(site, *blocks), column="ignore=a")
    same(site.assess(table(site, *blocks), column=["ignore=a", "ignore=b"]), site.assess())


def test_rounds_are_known_by_their_dates(site):
    old, new = ({"odběr": day, "lead": noisy(site)} for day in ("2021-05-03", "2024-06-01"))
    with refused("pooling.rounds", column=Column("odběr")):
        site.assess(table(site, old, new))


def test_a_long_table_whose_headers_say_nothing(site):
    def block(name, results, unit):
        return {"látka": name, "díl": [1, 2, 3] * 10, "hodnota": results, "jednotka": unit}

    lead = block("Pb", times(site, 1e-4)[:9] + site.values[9:], ["%"] * 9 + ["mg/kg"] * 21)
    same(site.assess(table(site, lead, block("pH", 7.2, "pH"))), site.assess())
    with refused("choice.unclear-value", fields=["díl", "hodnota", "sušina"]) as caught:
        site.assess(table(site, {**lead, "sušina": noisy(site, 0.01)}))
    assert not caught.value.message.cures


@pytest.mark.parametrize("headers", [("op_dieldrin", "op_endrin"), ("znak", "znak 2")])
def test_each_substance_keeps_its_own_signs(site, headers):
    own = {headers[0]: by_row(site, "<", "="), "dieldrin": by_row(site, "300", "{}")}
    samples = table(site, {**own, headers[1]: "<", "endrin": 10})
    same(
        site.assess(samples, value="dieldrin"),
        site.assess(site.samples(by_row(site, "<300", "{}"))),
    )


def test_a_substance_is_found_beside_a_word_for_the_result_and_its_rivals_are_named(site):
    block = {"Pb Concentration": site.values, "Pb Error 1s": 3, "Zn Concentration": 5}
    found = site.assess(table(site, block))
    same(found, site.assess())
    assert "choice.akin" not in codes_in(found.messages)
    found = site.assess(table(site, {"lead": site.values, "Pb XRF": noisy(site), "zinc": 5}))
    assert said(found.messages, "choice.akin")["others"] == ("Pb XRF",)


def test_results_that_name_no_substance_are_counted(site):
    blocks = ({"analyte": name, "result": site.values} for name in ("Lead", ""))
    messages = warnings_in(site.assess(table(site, *blocks, rows=slice(2))).messages)
    assert said(messages, "choice.unnamed")["rows"].names == ("S01", "S02")
