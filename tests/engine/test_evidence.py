"""No parcel is cleared without evidence, and none is blocked without a reason."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_equal
from parcelkrig.core.base.messages import Rows, Setting
from parcelkrig.core.jobs.assess.inspection import Inspector
from parcelkrig.core.jobs.assess.job import assess
from parcelkrig.core.jobs.assess.judged_samples import judged_samples
from parcelkrig.core.jobs.assess.outcome import tallies
from parcelkrig.core.jobs.design.job import design
from parcelkrig.core.jobs.design.settings import DesignSettings
from parcelkrig.core.kriging.support.reach import reach_of
from parcelkrig.core.kriging.support.wkb import write_shapes
from parcelkrig.core.study.settings import AssessSettings
from parcelkrig.core.tables.table import Table

from tests.helpers import LOG_MODEL, assessed, codes_in, read_columns, refused, said, survey
from tools import synthetic

QUICK = {"transform": "log", "kind": "exponential", "anisotropy": "none", "uncertainty": "plug-in"}
POSITIONS, LOGS = survey(80)
VALUES = np.exp(LOGS)  # about 150
SITE = synthetic.squares(10, 50)
CENTRES = np.array([ring.mean() for ring in SITE])
CORNER = np.argsort(np.abs(POSITIONS))[:5]


def strip(west, east):
    return np.array([west, east, east + 100j, west + 100j]) + 200j


def site_inputs(results, limits, parcels=SITE, uses=None):
    """`results` has a cell for each of the positions, by substance and optionally by top."""
    rows = [
        (position, name, cell, top)
        for key, cells in results.items()
        for name, top in [key if isinstance(key, tuple) else (key, 0.0)]
        for position, cell in zip(POSITIONS, cells)
        if cell is not None
    ]
    positions, names, cells, tops = zip(*rows)
    fields = {"substance": names, "result": [str(each) for each in cells]}
    fields.update(top=tops, bottom=[top + 0.25 for top in tops])
    names = ("substance", "threshold", "land_use")
    columns = dict(
        zip(names, zip(*((*row, "")[:3] for row in limits))), unit=["mg/kg"] * len(limits)
    )
    return synthetic.inputs_of(
        synthetic.points_table(np.array(positions), unit=["mg/kg"] * len(rows), **fields),
        synthetic.parcels_table(parcels, use=uses or [""] * len(parcels)),
        standards=Table("standards", columns, range(len(limits))),
    )


def site(results, limits, parcels=SITE, uses=None, **options):
    inputs = site_inputs(results, limits, parcels, uses)
    return assess(inputs, AssessSettings(**{**QUICK, "land_use": uses and "use", **options}))


def only_at(indices, cells):
    found = [None] * len(POSITIONS)
    for index, cell in zip(indices, cells):
        found[index] = cell
    return found


def decided(result):
    return list(zip(result.columns["decision"], result.columns["basis"]))


def test_the_unsampled_north_of_a_smelter_site_is_never_cleared(reference):
    data = read_columns(reference.parent / "truth" / "more" / "spots-murray.csv")
    south = data["y"] < 600
    positions, lead = (data["x"] + 1j * data["y"])[south], data["Pb"][south]
    north = synthetic.squares(4, 150, 300 + 1000j)
    thresholds = (50, 500, 5600, 1e9)
    found = assessed(positions, lead, north, threshold=thresholds)
    for ending in ("", "_2", "_3", "_4"):
        assert set(found.columns["decision" + ending]) == {"uncertain"}
        assert set(found.columns["basis" + ending]) == {"beyond-reach"}
    guessed = assessed(positions, lead, north, threshold=5600, extrapolate=True)
    assert set(decided(guessed)) == {("below", "probability")}
    assert_array_equal(guessed.columns["p_exceed"], found.columns["p_exceed_3"])
    assert "far.extrapolated" in codes_in(guessed.notes())


@pytest.mark.parametrize(("threshold", "decision"), [(1e6, "below"), (1, "above")])
@pytest.mark.parametrize("method", ["ck", "cs"])
def test_far_ground_is_uncertain_whatever_the_probability(threshold, decision, method):
    options = {"model": LOG_MODEL, "threshold": threshold, "method": method, "simulations": 50}
    parcels = [strip(200, 300), strip(900, 1000)]
    found = assessed(POSITIONS, VALUES, parcels, **options)
    assert decided(found) == [(decision, "probability"), ("uncertain", "beyond-reach")]
    assert said(found.notes(), "far.undecided")["way_out"] == Setting("extrapolate")
    assert [each.standing for each in tallies(found)].count("not-sampled") == 1
    guessed = assessed(POSITIONS, VALUES, parcels, extrapolate=True, **options)
    assert set(decided(guessed)) == {(decision, "probability")}
    drawn = write_shapes(synthetic.shapes_of([strip(1100, 1200)]))
    inspector = Inspector(found)
    answers = inspector.inspect(found.parts[0], inspector.drawn(drawn, None)).results(
        threshold, 0.95
    )
    assert {each["decision"] for each in answers.values()} == {"uncertain"}


def test_a_large_parcel_is_not_cleared_if_its_unsampled_part_could_carry_it():
    large = np.array([0, 900, 900 + 500j, 500j])
    share = assessed(POSITIONS, VALUES, [large], model=LOG_MODEL).columns["frac_far"][0]
    assert 0.2 < share < 0.5
    thresholds = (2 * VALUES.max(), 20 * VALUES.max())
    found = assessed(POSITIONS, VALUES, [large], model=LOG_MODEL, threshold=thresholds)
    assert found.columns["p_exceed"][0] < 1e-6
    assert decided(found) == [("uncertain", "beyond-reach")]
    assert "finding.unsampled-part" in codes_in(found.columns["note"][0])
    assert found.columns["decision_2"][0] == "below"


def test_a_parcel_is_not_above_by_extrapolation_alone():
    values = np.exp(POSITIONS.real / 60 + LOGS / 50)
    options = {"trend": "x", **QUICK, "threshold": 1.2 * values.max()}
    beside = [np.array([515, 545, 545 + 30j, 515 + 30j]) + 1j * POSITIONS[values.argmax()].imag]
    found = assessed(POSITIONS, values, beside, **options)
    assert (found.columns["frac_far"][0], found.columns["p_exceed"][0] > 0.99) == (0, True)
    assert decided(found) == [("uncertain", "beyond-reach")]
    large = [np.array([0, 900, 900 + 500j, 500j])]
    lower = assessed(POSITIONS, VALUES, large, model=LOG_MODEL).columns["est_lower"][0]
    found = assessed(POSITIONS, VALUES, large, model=LOG_MODEL, threshold=(0.9 * lower, lower / 2))
    assert (decided(found), found.columns["decision_2"][0]) == (
        [("uncertain", "beyond-reach")],
        "above",
    )


def test_non_detects_clear_only_the_ground_in_their_reach():
    results = {"lead": VALUES, "PCB": only_at(CORNER, ["<0.1"] * 5)}
    found = site(results, [("lead", 1e5), ("PCB", 1)])
    distances = np.abs(CENTRES[:, None] - POSITIONS[CORNER]).min(axis=1)
    cleared = found.columns["decision"] == "below"
    assert cleared.sum() > 0 and distances[cleared].max() < 150
    assert set(found.columns["basis"][~cleared]) == {"beyond-reach"}
    assert np.isfinite(found.columns["est"]).all()
    assert set(found.findings[1].columns["basis"][cleared]) == {"never-detected"}
    guessed = site(results, [("lead", 1e5), ("PCB", 1)], extrapolate=True)
    assert set(guessed.columns["decision"]) == {"below"}


def test_one_distant_sample_does_not_stretch_the_reach_of_a_few():
    cluster = np.array([0, 20, 20j, 20 + 20j, 10 + 10j])
    assert reach_of(np.append(cluster, 1000)) < 200
    assert reach_of(cluster[:1]) == 0


def test_a_layer_that_borrows_is_cleared_only_near_its_own_samples():
    deep = np.argsort(np.abs(POSITIONS))[:10]
    results = {"lead": VALUES, ("lead", 0.5): only_at(deep, VALUES[deep] / 2)}
    found = site(results, [("lead", 1e5)], depth=["0-0.3", "0.5-0.8"])
    assert "borrowed-layer.cokriged" in codes_in(found.notes())
    distances = np.abs(CENTRES[:, None] - POSITIONS[deep]).min(axis=1)
    cleared = found.columns["decision"] == "below"
    assert cleared.sum() > 0 and distances[cleared].max() < 200
    assert set(found.columns["basis"][~cleared]) == {"beyond-reach"}


@pytest.mark.parametrize("detections", [0, 2, 5, 6, 8, 12])
@pytest.mark.parametrize("options", [QUICK, {"transform": "auto", "uncertainty": "auto"}])
def test_a_few_traces_do_not_block_a_site(detections, options):
    traces = [1.1, 2, 1.3, 4, 1.5, 3, 1.2, 2.5, 1.8, 1.1, 3.5, 1.4][:detections]
    arsenic = traces + ["<1"] * (len(POSITIONS) - detections)
    found = site({"arsenic": arsenic}, [("arsenic", 37)], **options)
    assert set(found.columns["decision"]) == {"below"}


@pytest.mark.parametrize(
    ("cells", "basis"),
    [([30, 2, "<1"], "no-result"), ([50, 2, "<1"], "no-result"), ([2, "<40"], "limit-too-high")],
)
def test_more_than_traces_without_a_model_clear_nothing(cells, basis):
    arsenic = cells + ["<1"] * (len(POSITIONS) - len(cells))
    found = site({"lead": VALUES, "arsenic": arsenic}, [("lead", 1e5), ("arsenic", 37)])
    assert set(decided(found)) == {("uncertain", basis)}
    assert any(each.is_warning and each.topic == "unmodelled" for each in found.notes())


def test_bad_options_are_not_taken_for_traces():
    with refused("kind.unknown-family"):
        site({"lead": only_at(range(20), VALUES)}, [("lead", 1e5)], kind="nonsense")


@pytest.mark.parametrize(
    ("use", "listed", "is_in_doubt"),
    [
        ("", "garden", True),
        ("gardn", "garden", True),
        ("garden", "gardens", True),
        ("front garden", "garden", True),
        ("road", "garden", False),
    ],
)
def test_a_land_use_in_doubt_is_cleared_only_under_the_strictest(use, listed, is_in_doubt):
    limits, uses = [("lead", 250, listed), ("lead", 600)], [listed] + [use] * (len(SITE) - 1)
    found = site({"lead": VALUES}, limits, uses=uses)
    strict, lax = (
        site({"lead": VALUES}, [("lead", each)]).columns["decision"][1:] for each in (250, 600)
    )
    assert ((lax == "below") & (strict != "below")).any() and (strict == "below").any()
    cleared = found.columns["decision"][1:] == "below"
    assert_array_equal(cleared, (strict if is_in_doubt else lax) == "below")
    held = found.columns["basis"][1:][(lax == "below") & ~cleared]
    assert set(held) == ({"unknown-use"} if is_in_doubt else set())
    assert ("land-use-codes.in-doubt" in codes_in(found.notes())) == is_in_doubt
    for meant, expected in ((listed, strict), ("", lax)):
        settled = site({"lead": VALUES}, limits, uses=uses, use_as=f"{use}={meant}")
        assert_array_equal(settled.columns["decision"][1:], expected)


def test_every_unlisted_use_is_in_doubt_while_a_listed_one_has_no_parcel():
    found = site({"lead": VALUES}, [("lead", 1, "garden"), ("lead", 1e5)], uses=["11"] * len(SITE))
    assert set(decided(found)) == {("uncertain", "unknown-use")}
    assert said(found.notes(), "land-use-codes.in-doubt")["unused"] == ("garden",)


def test_a_cleared_parcel_with_a_high_sample_says_so():
    whole = synthetic.squares(1, 500)
    found = assessed(POSITIONS, VALUES, whole, model=LOG_MODEL, threshold=0.9 * VALUES.max())
    assert decided(found) == [("below", "probability")]
    assert "verdict.high-sample" in codes_in(found.columns["note"][0])
    assert said(found.notes(), "cleared-hot-spot.some")["rows"] == Rows([1])


def test_the_hot_spot_rule_sees_each_result_of_a_borehole():
    highest = VALUES.max()
    results = {"lead": [2 * highest, *VALUES[1:]], ("lead", 0.25): only_at([0], [1])}
    options = {"parcels": synthetic.squares(1, 500), "depth": "0-0.5", "hot_spot": 1}
    found = site(results, [("lead", 1.5 * highest)], **options)
    assert found.parts[0].samples.values.max() < 1.5 * highest
    assert decided(found) == [("uncertain", "hot-sample")]
    assert found.columns["max_sample"][0] == 2 * highest
    judged = judged_samples(found)
    own = judged.positions == POSITIONS[0]
    assert list(zip(judged.top[own], judged.standings[own])) == [(0, "above"), (0.25, "below")]


def test_a_find_keeps_its_parcel_from_being_cleared():
    results = {"lead": VALUES, "asbestos": ["Chrysotile"] + ["NAD"] * (len(POSITIONS) - 1)}
    found = site(results, [("lead", 1e5), ("asbestos", "not present")])
    holder = np.abs(CENTRES - POSITIONS[0]).argmin()
    assert decided(found)[holder] == ("uncertain", "hot-sample")
    assert "verdict.found" in codes_in(found.columns["note"][holder])
    assert set(found.columns["decision"][np.abs(CENTRES - POSITIONS[0]) > 150]) == {"below"}
    assert said(found.notes(), "unmodelled.found")["rows"].numbers == (len(POSITIONS) + 1,)
    judged = judged_samples(found, found.parts[1])
    assert list(judged.words[judged.standings == "above"]) == ["Chrysotile"]
    unassessed = site(results, [("lead", 1e5)])
    assert said(unassessed.notes(), "no-standard.detected")["top"] == "Chrysotile"


def test_a_find_under_the_assessed_layers_counts_too():
    results = {"asbestos": ["NAD"] * len(POSITIONS), ("asbestos", 2.5): only_at([0], ["Amosite"])}
    found = site(results, [("asbestos", "not present")], depth="0-0.3")
    assert decided(found)[np.abs(CENTRES - POSITIONS[0]).argmin()] == ("uncertain", "hot-sample")
    assert "below" in found.columns["decision"]


def test_a_second_threshold_has_its_own_verdict_whatever_else_is_asked():
    options = {"model": LOG_MODEL, "threshold": (400, 200)}
    plain, ruled = (
        assessed(POSITIONS, VALUES, SITE, hot_spot=each, **options) for each in (None, 99)
    )
    assert_equal(plain.columns, ruled.columns)
    second = assessed(POSITIONS, VALUES, SITE, model=LOG_MODEL, threshold=200).columns
    for name in ("decision", "p_exceed", "basis", "exceeds"):
        assert_array_equal(plain.columns[f"{name}_2"], second[name])


def test_several_layers_take_several_thresholds_and_are_decided_again():
    positions, tops = np.tile(POSITIONS, 2), np.repeat([0, 0.5], len(POSITIONS))
    values, fields = np.append(VALUES, VALUES[::-1]), {"top": tops, "bottom": tops + 0.3}
    options = {"fields": fields, "depth": ["0-0.3", "0.5-0.8"], **QUICK}
    both = assessed(positions, values, SITE, threshold=(400, 200), **options)
    second = assessed(positions, values, SITE, threshold=200, confidence=0.8, **options)
    assert_array_equal(both.columns["p_exceed_2"], second.columns["p_exceed"])
    assert_equal(both.redecided((200,), 0.8).columns, second.columns)


@pytest.mark.parametrize("corner", [["<0.1"] * 15, VALUES[:15]])
def test_a_design_sends_samples_to_unsampled_parcels(corner):
    """Whether or not the substance has a model, and however sure that is."""
    sampled = np.argsort(np.abs(POSITIONS))[:15]
    results, limits = (
        {"lead": VALUES, "PCB": only_at(sampled, corner)},
        [("lead", 1e7), ("PCB", 1e7)],
    )
    now = site(results, limits)
    unsampled = now.columns["basis"] == "beyond-reach"
    plan = design(site_inputs(results, limits), DesignSettings(add=12, **QUICK))
    points = plan.xy @ [1, 1j]
    assert unsampled[np.abs(points[:, None] - CENTRES).argmin(axis=1)].all()
    assert plan.curve[0, 1] == pytest.approx(unsampled.sum())
    reach = reach_of(POSITIONS[sampled])
    still = np.abs(CENTRES[unsampled, None] - points).min(axis=1) > reach
    assert plan.curve[-1, 1] == pytest.approx(still.sum(), abs=0.01)
    assert still.sum() < 0.1 * unsampled.sum()
