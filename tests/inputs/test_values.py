import numpy as np
import pytest
from numpy.testing import assert_allclose
from parcelkrig.core.base.messages import Column, Setting, did_you_mean

from tests.helpers import changed_rows, refused, said, warnings_in


def with_first(site, *cells):
    return site.samples([*map(str, cells), *map(str, site.values[len(cells) :])])


def without_first(site):
    return site.assess(site.samples(site.values[1:], site.xy[1:]))


@pytest.mark.parametrize(
    "spell",
    [
        str,
        lambda v: f"  {v}\u00a0",
        lambda v: str(v).replace(".", ","),
        lambda v: f"{v:,.1f}",
        lambda v: f"{v:,.1f}".replace(",", "\u202f").replace(".", ","),
        lambda v: f"{v:,.1f}".replace(",", "'"),
        lambda v: f"{v:,.1f}".translate(str.maketrans(",.", ".,")),
        lambda v: f"{v:.6E}",
        lambda v: f"{v} mg/kg",
    ],
)
def test_numbers_in_text(site, spell):
    assert max(site.values) > 1000
    assert_allclose(
        site.assess(site.samples(list(map(spell, site.values)))).pred, site.assess().pred
    )


@pytest.mark.parametrize(("mark", "decimal"), [(",", "point"), (".", "comma")])
def test_an_ambiguous_column_is_refused_by_name(site, mark, decimal):
    whole = [round(each) for each in site.values]
    samples = site.samples([f"{each:,}".replace(",", mark) for each in whole])
    with refused("cell.ambiguous", column=Column("lead")) as caught:
        site.assess(samples)
    assert mark in caught.value.message.arguments["cell"]
    assert Setting("decimal", decimal) in caught.value.message.cures
    assert_allclose(
        site.assess(samples, decimal=decimal).pred, site.assess(site.samples(whole)).pred
    )


@pytest.mark.parametrize("cell", ["<50", "< 50,0", "ND<50", "≤50", "50 U", "n.d. (50)"])
@pytest.mark.parametrize(
    ("choice", "substitute", "code"),
    [("auto", 25, "change.at-half-limit"), ("limit", 50, "change.at-limit")],
)
def test_a_non_detect_has_its_own_limit(site, cell, choice, substitute, code):
    found = site.assess(with_first(site, cell), non_detects=choice)
    assert_allclose(found.pred, site.assess(with_first(site, substitute)).pred)
    assert len(changed_rows(found.messages, code).numbers) == 1


def test_non_detects_can_be_dropped_and_many_are_censored(site):
    assert_allclose(
        site.assess(with_first(site, "<50"), non_detects="drop").pred, without_first(site).pred
    )
    found = site.assess(with_first(site, *["<200"] * 5))
    assert len(changed_rows(found.messages, "change.censored").numbers) == 5


def test_a_flag_column_and_its_disagreements(site):
    flagged = site.samples(["50", "<60", *map(str, site.values[2:])], q=["U"] + [""] * 29)
    found = site.assess(flagged, flag="q")
    assert_allclose(found.pred, site.assess(with_first(site, 25, 30)).pred)
    assert said(warnings_in(found.messages), "doubt.flag-disagrees")["flag"] == Column("q")
    with refused("qualifier.unknown", qualifier="maybe", column=Column("q")):
        site.assess(site.samples(q=["maybe"] * 30), flag="q")


def test_a_limit_above_the_threshold_is_warned_of(site):
    messages = warnings_in(site.assess(with_first(site, "<700")).messages)
    assert said(messages, "prepare.limit-above-threshold")["threshold"] == 600


@pytest.mark.parametrize("cell", ["n.d.", "BDL", "<LOD"])
def test_a_non_detect_without_a_limit_asks_for_one(site, cell):
    with refused("non-detect.no-limit", column=Column("lead")) as caught:
        site.assess(with_first(site, cell))
    assert len(said([caught.value.message], "non-detect.no-limit")["rows"].numbers) == 1
    assert_allclose(
        site.assess(with_first(site, cell), detection_limit=50).pred,
        site.assess(with_first(site, 25)).pred,
    )


def test_a_result_above_the_range_takes_the_bound(site):
    found = site.assess(with_first(site, ">1000"))
    assert_allclose(found.pred, site.assess(with_first(site, 1000)).pred)
    _, rows = said(warnings_in(found.messages), "doubt.lower-bound")["place"]
    assert rows.numbers == changed_rows(found.messages, "change.above-range").numbers


@pytest.mark.parametrize("cell", [None, "", "NA", "n.a.", "-", -9999, "-999"])
def test_missing_values_are_left_out_and_counted(site, cell):
    others = map(str, site.values[1:]) if isinstance(cell, str) else site.values[1:]
    found = site.assess(site.samples([cell, *others]))
    assert_allclose(found.pred, without_first(site).pred)
    assert len(changed_rows(found.messages, "phrase.left-out").numbers) == 1


@pytest.mark.parametrize("cell", ["12-15", "1.2.3"])
def test_anything_else_is_refused_with_its_row(site, cell):
    rows = site.rows()
    rows[1][2] = cell
    with refused("cell.not-a-result", row=2, cell=cell, column=Column("lead")):
        site.assess(site.table(rows))


def test_mixed_units_are_refused(site):
    with refused("unit.partly-stated", substance="lead"):
        site.assess(with_first(site, "5 mg/kg", "7 µg/kg"))


@pytest.mark.parametrize("value", [0, -2])
def test_zero_and_negative_values_under_the_log(site, value):
    samples = site.samples([value, *(np.array(site.values[1:]) ** 2 / 600).tolist()])
    found = site.assess(samples, fit=True)
    assert np.isfinite(found.log_pred).all()
    assert len(changed_rows(found.messages, "change.zero").numbers) == 1
    with refused("zeros.no-logarithm") as caught:
        site.assess(samples, fit=True, transform="log")
    assert len(said([caught.value.message], "zeros.no-logarithm")["rows"].numbers) == 1


def test_a_wrong_field_lists_near_matches(site):
    with refused("table.no-field", column=Column("leed"), choices=did_you_mean("leed", ["lead"])):
        site.assess(value="leed")


def test_a_threshold_in_another_unit_is_warned_of(site):
    messages = warnings_in(site.assess(threshold=0.6).messages)
    assert said(messages, "odd-threshold.far-from-samples")["threshold"] == 0.6
