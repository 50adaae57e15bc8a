"""Tables as laboratories deliver them. Each must give what its clean twin gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from parcelkrig.core.base.messages import Column, Message, Rows, Setting
from parcelkrig.core.survey.depths import layer_words
from parcelkrig.core.tables.words import listed

from tests.helpers import changed_rows, codes_in, refused, said, warnings_in

TWO_LAYERS = layer_words((0, 0.3)), layer_words((0.3, 1))


def table(site, *blocks, rows=slice(None)):
    """A row for each sample in each block. A block's cells are constants or lists by sample."""
    names = [f"S{each:02}" for each in range(1, 31)]
    usual = {"sample": names, "x": site.xy[:, 0].tolist(), "y": site.xy[:, 1].tolist()}
    blocks = [{k: v for k, v in {**usual, **each}.items() if v is not None} for each in blocks]
    lines = [list(blocks[0])]
    for place, block in enumerate(blocks):
        for row in range(30)[rows if place else slice(None)]:
            lines.append([each[row] if isinstance(each, list) else each for each in block.values()])
    return site.table(lines, "\t")


def times(site, factor):
    return [float(f"{each * factor:.9g}") for each in site.values]


def noisy(site, factor=1.0, spread=0.1):
    return (
        (np.random.default_rng(1).lognormal(0, spread, 30) * site.values * factor).round(1).tolist()
    )


def same(found, expected):
    assert_allclose([found.pred, found.se], [expected.pred, expected.se], 1e-9)


def advised(site, samples, code, arguments=(), **options):
    """The result of applying the refusal's first cure."""
    with refused(code, **dict(arguments)) as refusal:
        site.assess(samples, **options)
    cure = refusal.value.message.cures[0]
    return site.assess(samples, **{**options, cure.name: cure.value})


def thirty_of(*values):
    return {"found": listed(dict.fromkeys(values, 30))}


@pytest.mark.parametrize("wanted", ["lead", "Pb", "7439-92-1"])
def test_a_long_table_gives_one_substance(site, wanted):
    samples = table(
        site,
        {"Analyte": "Cadmium", "Result": times(site, 0.01), "Units": "mg/kg"},
        {"Analyte": ["Lead", "LEAD (Pb)"] * 15, "Result": site.values, "Units": "mg/kg"},
        {"Analyte": "Asbestos", "Result": "Chrysotile seen", "Units": ""},
    )
    found = site.assess(samples, value=None, substance=wanted)
    same(found, site.assess())
    assert said(found.messages, "study.samples")["count"] == 30
    assert "LEAD (Pb) (mg/kg)" in found.summary


@pytest.mark.parametrize(
    ("column", "kept", "other", "factor", "code", "arguments"),
    [
        ("analyte", "Lead", "Zinc", 1.1, "choice.several-substances", thirty_of("Lead", "Zinc")),
        ("Prüfung", "Blei", "Zink", 1, "choice.several-substances", {"column": Column("Prüfung")}),
        ("Prüfung", "PCB", "PAK", 0.02, "pooling.systematic", {"column": Column("Prüfung")}),
        ("depth (cm)", "0-30", "30-100", 0.2, "pooling.depths", thirty_of(*TWO_LAYERS)),
        ("depth", 0.1, 0.5, 1, "pooling.depths", {}),
        ("depth", "0-30", "30-100", 1, "pooling.differing", {"column": Column("depth")}),
        ("horizon", "A", "B", 1, "pooling.differing", {"column": Column("horizon")}),
        ("date", "2021-05-03", "2024-06-01", 1, "pooling.rounds", thirty_of("*2021*", "*2024*")),
        ("date", "03/05/2021", "03/09/2021", 1, "pooling.rounds", {}),
        ("campaign", "Spring 1", "Autumn 2", 1, "pooling.rounds", {}),
        ("matrix", "Soil", "Concrete", 1, "pooling.materials", {}),
        ("method", "ICP", "XRF", 0.6, "pooling.systematic", {}),
        ("unit", "mg/kg dw", "mg/kg ww", 0.8, "unit.several-kinds", {}),
        ("unit", "mg/kg", "mg/kg OC", 30, "unit.several-kinds", {}),
    ],
)
def test_rows_that_differ_are_not_pooled(site, column, kept, other, factor, code, arguments):
    samples = table(
        site, {column: kept, "result": site.values}, {column: other, "result": noisy(site, factor)}
    )
    same(advised(site, samples, code, arguments, value="result"), site.assess())


def test_a_depth_that_only_the_names_show(site):
    blocks = [
        {"sample": [f"BH{n}/{depth}" for n in range(30)], "lead": values}
        for depth, values in (("0.1m", site.values), ("1.5m", noisy(site, 0.1)))
    ]
    found = advised(site, table(site, *blocks), "pooling.systematic", {"column": Column("sample")})
    same(found, site.assess())


def test_a_few_spots_sampled_again_after_a_clean_up(site):
    blocks = {"date": "2021-05-03", "lead": site.values}, {"date": "2024-06-01", "lead": 0}
    blocks[1]["lead"] = noisy(site, 0.05)
    same(advised(site, table(site, *blocks, rows=slice(3)), "pooling.rounds"), site.assess())
    blocks[1]["lead"] = noisy(site)
    messages = warnings_in(site.assess(table(site, *blocks, rows=slice(3))).messages)
    assert said(messages, "pooling.revisited")["count"] == 3


@pytest.mark.parametrize(
    ("column", "kept", "other", "where"),
    [
        ("pH", "6,5", "10", "pH <= 6.5"),
        ("pH", 7, "", ["pH>6", "pH<7.5"]),
        ("sieve <2 mm", 2, 20, "sieve <2 mm<3"),
        ("date", "2021-05-03", "2019-12-24", "date>=2020-01-01"),
        ("date", "05/03/2021", "04/25/2021", "date>2021-04-30"),
        ("date", "03.05.2021", "25.04.2021", "date>2021-04-30"),
    ],
)
def test_rows_are_chosen_by_comparing_numbers_or_dates(site, column, kept, other, where):
    samples = table(site, {column: kept, "lead": site.values}, {column: other, "lead": 7})
    same(site.assess(samples, where=where), site.assess())


@pytest.mark.parametrize(
    ("cells", "where", "code"),
    [
        (["03/04/2021", "04/03/2021"], "date>2021-04-01", "where.unclear-dates"),
        ([44289, 44259], "date>2021-04-01", "where.unclear-dates"),
        (["2021-04-03", "spring"], "date>2021-04-01", "where.unclear-dates"),
        (["2021-04-03", "2021-03-04"], "date>2020", "where.not-a-date"),
        ([1, 2000], "date<1,500", "where.not-a-number"),
    ],
)
def test_a_comparison_in_doubt_is_refused(site, cells, where, code):
    with refused(code, column=Column("date")):
        site.assess(table(site, {"date": cells * 15, "lead": site.values}), where=where)


@pytest.mark.parametrize(
    ("cells", "code", "ends"),
    [
        (["2021-04-03", "2021-03-04"], "between", ["2021-03-04", "2021-04-03"]),
        (["04/03/2021", "04/13/2021"], "between", ["2021-04-03", "2021-04-13"]),
        (["04/03/2021", "03/04/2021"], "year", ["2021"]),
        (["13.4.2021", ""], "day", ["2021-04-13"]),
        ([1995, 2008], "between", ["1995", "2008"]),
    ],
)
def test_the_summary_gives_the_sampling_dates(site, cells, code, ends):
    found = site.assess(table(site, {"date": cells * 15, "lead": site.values}))
    assert list(said(found.messages, f"period.{code}").values()) == ends


def test_the_warning_of_thick_samples_gives_the_filter_that_drops_them(site):
    thick = {"x": (site.xy[:, 0] + 20).tolist(), "sample": [f"T{row}" for row in range(30)]}
    samples = table(
        site,
        {"from_cm": 0, "to_cm": [10, 15] * 15, "lead": site.values},
        {**thick, "from_cm": 0, "to_cm": [60, 25] * 15, "lead": 7},
    )
    thick = said(warnings_in(site.assess(samples, depth="0-0.1").messages), "depth.thick-samples")
    assert (thick["count"], thick["cure"]) == (30, Setting("where", "to_cm<=20"))
    same(site.assess(samples, depth="0-0.1", where="to_cm<=20"), site.assess())


@pytest.mark.parametrize(
    ("column", "kept", "other", "names", "code"),
    [
        ("date", "2021-05-03", "2024-06-01", {}, "pooling.rounds"),
        ("depth", "0-0.3", "0.3-0.6", {"sample": None}, "pooling.depths"),
    ],
)
def test_rows_that_were_surveyed_a_step_apart(site, column, kept, other, names, code):
    moved = {"x": (site.xy[:, 0] + 0.8).tolist(), column: other, "lead": 20, **names}
    samples = table(site, {column: kept, "lead": site.values, **names}, moved)
    same(advised(site, samples, code), site.assess())


def test_a_column_of_numbers_that_may_explain_wide_differences(site):
    blocks = [
        {"lead": values, "z": (top + np.arange(30) / 200).tolist()}
        for top, values in ((0, site.values), (1, noisy(site, 0.02)))
    ]
    with refused("pooling.mostly-far-apart", depth=Setting("column", "depth=z")):
        site.assess(table(site, *blocks))
    same(site.assess(table(site, *blocks), column="depth=z", depth="0-0.3"), site.assess())


@pytest.mark.parametrize("other", [{"prep": "Leachate"}, {"prep": "blank"}, {"sample": "S01-MS"}])
def test_one_stray_row_under_a_header_that_says_nothing(site, other):
    blocks = {"lead": site.values, "prep": "digest"}, {"lead": 1, "prep": "digest", **other}
    same(site.assess(table(site, *blocks, rows=slice(1))), site.assess())


def test_a_tidy_tables_own_columns_are_left_alone(site):
    own = {"unit": ["Unit A", "Unit B"] * 15, "type": ["park", "water"] * 15, "flag": [0, 1] * 15}
    own.update(use=["R", "U", "I"] * 10, PCB=["ND", ""] * 15, depth=[0.1, 0.2] * 15)
    same(site.assess(table(site, {"lead": site.values, **own})), site.assess())


def test_a_flag_on_every_row_of_results_that_cannot_be_limits(site):
    values = (np.array(site.values) ** 2 / 100).round(1).tolist()
    found = site.assess(table(site, {"lead": values, "detect_flag": "N"}))
    same(found, site.assess(site.samples(values)))


def test_an_unknown_code_is_not_kriged_as_a_concentration(site):
    with refused("zeros.negative-concentration", substance="lead", lowest=-5000) as caught:
        site.assess(table(site, {"lead": [-5000, *site.values[1:]]}), fit=True)
    assert said([caught.value.message], "zeros.negative-concentration")["rows"].names == ("S01",)


def test_field_duplicates_run_and_pool_overrules(site):
    twin = site.assess(table(site, {"lead": site.values}, {"lead": noisy(site, 1.5)}))
    duplicates = table(
        site,
        {"type": "N", "date": "2021-05-03", "lead": site.values},
        {"type": "FD", "date": "2021-05-04", "lead": noisy(site, 1.5)},
    )
    with refused("pooling.systematic", column=Column("lab")):
        site.assess(
            table(site, {"lab": 1, "lead": site.values}, {"lab": 2, "lead": noisy(site, 1.5)})
        )
    same(site.assess(duplicates), twin)
    rounds = table(
        site,
        {"year": 2021, "crew": "Ann", "lead": site.values},
        {"year": 2024, "crew": "Bob", "lead": noisy(site, 1.5)},
    )
    same(site.assess(rounds, pool="year"), twin)
    same(site.assess(rounds, where=["YEAR=2021", "year=2024"], pool="year"), twin)
    same(site.assess(rounds, where="crew!=bob"), site.assess())
    with refused("where.no-such-value", value="2020", **thirty_of("2021", "2024")):
        site.assess(rounds, where="year=2020")


def test_intervals_count_by_their_overlap_with_the_layer(site):
    samples = table(
        site,
        {"from_cm": 0, "to_cm": 20, "lead": times(site, 1.25)},
        {"from_cm": 20, "to_cm": 50, "lead": times(site, 0.5)},
        {"from_cm": 50, "to_cm": 100, "lead": 7},
    )
    same(site.assess(samples, depth="0-0.3"), site.assess())  # 2/3 of 1.25 and 1/3 of 0.5
    upper = ({"from_cm": 0, "to_cm": 20, "lead": times(site, each)} for each in (1.2, 1.3))
    duplicated = table(site, *upper, {"from_cm": 20, "to_cm": 50, "lead": times(site, 0.5)})
    same(site.assess(duplicated, depth="0-0.3"), site.assess())
    cores = table(site, {"depth": "0-0.1", "lead": site.values}, {"depth": "0-2", "lead": 7})
    same(site.assess(cores, depth="0-0.1"), site.assess())
    sampled = thirty_of(layer_words((0, 0.1)), layer_words((0, 2)))
    with refused("depth.empty-layer", layer=layer_words((3, 4)), **sampled):
        site.assess(cores, depth="3-4")


def test_water_leachate_and_controls_are_left_out_and_counted(site):
    def block(matrix, kind, unit, result):
        return {"matrix": matrix, "sample_type": kind, "unit": unit, "lead": result}

    samples = table(
        site,
        block(["Soil", "Sediment"] * 15, "N", "mg/kg", site.values),
        block("Leachate", "N", "mg/kg", 0.1),
        block("WG", "N", "µg/l", "oily"),
        block("Soil", "MS", "mg/kg", 9000),
        block("Soil", "N", "mg/L", 3),
        {**block("Soil", "N", "mg/kg", 1), "sample": ["Trip blank", "Mean"] * 15},
        rows=slice(4),
    )
    found = site.assess(samples)
    same(found, site.assess())
    for code, arguments in (
        ("left-out.by-cell", {"reason": Message("left-out.not-soil"), "cell": "Leachate"}),
        ("left-out.by-cell", {"reason": Message("left-out.control"), "column": "sample_type"}),
        ("left-out.other-unit", {"unit": "mg/l", "target": "mg/kg"}),
    ):
        assert changed_rows(found.messages, code, **arguments).names == ("S01", "S02", "S03", "S04")
    assert changed_rows(found.messages, "left-out.summary").names == ("Mean", "Mean")


def test_rows_that_are_all_left_out_can_be_asked_for(site):
    samples = table(
        site,
        {"analyte": "lead", "result": site.values, "matrix (lab)": "Leachate"},
        {"analyte": "zinc", "result": 7, "matrix (lab)": "Soil"},
    )
    same(advised(site, samples, "choice.all-left-out"), site.assess())


@pytest.mark.parametrize(
    ("unit", "factor"),
    [("%", 1e-4), ("g/kg", 1e-3), ("ppm", 1), ("ug/Kg dry", 1e3), ("ppb", 1e3), ("ng/kg", 1e6)],
)
def test_units_are_converted_wherever_they_stand(site, unit, factor):
    values, twin = times(site, factor), site.assess()
    mixed = {"lead": values[:9] + site.values[9:], "dim": [unit] * 9 + ["mg/kg"] * 21}
    same(site.assess(table(site, mixed)), twin)
    in_cells = [f"{value} {own}" for value, own in zip(*mixed.values())]
    same(site.assess(table(site, {"lead": in_cells})), twin)
    found = site.assess(table(site, {f"Lead ({unit})": values}), unit="mg/kg")
    same(found, twin)
    assert said(found.messages, "study.samples")["count"] == 30
    assert "Lead (mg/kg" in found.summary


def test_a_unit_that_cannot_be_had_or_known_is_refused(site):
    with refused("unit.not-convertible", unit="mg/kg", **thirty_of("mg/l")):
        site.assess(table(site, {"lead (mg/L)": site.values}), unit="mg/kg")
    samples = table(site, {"lead": [f"{site.values[0] / 1e4:.8f} %", *site.values[1:]]})
    unstated = Rows(range(3, 32), [f"S{each:02}" for each in range(2, 31)])
    same(advised(site, samples, "unit.partly-stated", {"rows": unstated}), site.assess())


def low(site):
    return [each < 300 for each in site.values]


def by_row(site, if_low, otherwise):
    return [
        (if_low if is_low else otherwise).format(value)
        for value, is_low in zip(site.values, low(site))
    ]


@pytest.mark.parametrize(
    "columns",
    [
        {"lead": ("300", "{}"), "qualifier": ("UJ", "J+")},
        {"lead": ("300", "{}"), "zinc": ("5", "6"), "zinc_q": ("", "U"), "Pb flag": ("<", "")},
        {"Prefix": ("<", ""), "lead": ("300", "{}")},
        {"lead": ("300", "{}"), "D_lead": ("0", "1")},
        {"lead": ("300", "{}"), "censored": ("TRUE", "FALSE")},
        {"lead": ("300", "{}"), "detected": ("Y", "N")},  # against its name
        {"lead": ("", "{}"), "detect_flag": ("N", "Y"), "reporting_limit": ("300", "300")},
        {"lead": ("150", "{}"), "detect_flag": ("N", "Y"), "RL": ("300", "300")},
        {"lead (mg/kg)": ("ND", "{}"), "LOQ (%)": ("0.03", "0.03")},
        {"lead": ("-88", "{}"), "ResQualCode": ("ND", "="), "MDL": ("300", "300")},
        {"lead": ("<300", "{}"), "qualifier": ("", "<")},  # set on the wrong rows
        {"lead": ("<300", "{}"), "ERES_DETF": ("N", "N")},  # never filled in
        {"lead": ("300", "{}"), "remarks": ("Not detected", "")},
        {"lead": ("300", "{}"), "Zeichen": ("<", "=")},
        {"lead": ("300", "{}"), "<LOD": ("x", "")},
        {"lead": ("< Bestimmungsgrenze", "{}"), "BG": ("300", "300")},
        {"lead": ("< LOD : 300", "{} JB")},
        {"lead": ("300 mg/kg dw U", "{} mg/kg dw")},
    ],
)
def test_non_detects_are_found_without_being_asked_for(site, columns):
    assert 3 < sum(low(site)) < 15
    found = site.assess(table(site, {name: by_row(site, *each) for name, each in columns.items()}))
    same(found, site.assess(site.samples(by_row(site, "<300", "{}"))))


def test_which_side_of_a_contradiction_was_believed_is_said(site):
    def warned(lead, flag):
        block = {"lead": by_row(site, lead, "{}"), "detected": by_row(site, *flag)}
        return warnings_in(site.assess(table(site, block)).messages)

    assert said(warned("300", "YN"), "doubt.reversed-flag")["is_detection"] is False
    assert said(warned("<300", "NN"), "doubt.flag-on-all")["flag"] == Column("detected")


def test_roles_can_be_named_and_switched_off(site):
    block = {"lead": by_row(site, "n.n.", "{}"), "Grenze": 300}
    twin = site.assess(site.samples(by_row(site, "<300", "{}")))
    same(site.assess(table(site, block), detection_limit="grenze"), twin)
    accredited = table(site, {"lead": site.values, "flag": ["U", "M"] * 15})
    same(site.assess(accredited, column="qualifier="), site.assess())
    bare = table(site, {"lead": by_row(site, "300", "{}"), "flag": by_row(site, "1", "0")})
    same(advised(site, bare, "unexplained.marks", {"column": Column("flag")}), twin)
    unclear = table(site, {"lead": site.values, "flag": by_row(site, "1", "0")})
    assert said(site.assess(unclear).messages, "doubt.unused-flag")["flag"] == Column("flag")
    same(site.assess(bare, flag="flag"), twin)
    with refused(
        "choice.no-such-role", choices=Message("phrase.did-you-mean", names=["qualifier"])
    ):
        site.assess(accredited, column="qualifer=flag")


@pytest.mark.parametrize(("cell", "qualifier"), [(31, "R"), ("31 R", ""), (-88, ""), ("NDP", "U")])
def test_rejected_coded_and_untested_results_are_left_out(site, cell, qualifier):
    block = {"lead": [cell, *site.values[1:]], "qualifier": [qualifier] + ["J"] * 29, "RL": 5}
    found = site.assess(table(site, block))
    same(found, site.assess(site.samples(site.values[1:], site.xy[1:])))
    assert changed_rows(found.messages, "phrase.left-out").names == ("S01",)
    assert len(changed_rows(found.messages, "change.qualified").numbers) == 29


EXPORTS = {
    "EQuIS": "sys_loc_code start_depth end_depth depth_unit cas_rn chemical_name result_value "
    "result_unit detect_flag reporting_detection_limit result_type_code",
    "ESdat": "Field_ID - Depth - ChemCode OriginalChemName Result Result_Unit Prefix EQL "
    "Sample_Type",
    "WQP": "MonitoringLocationIdentifier ActivityTopDepthHeightMeasure/MeasureValue "
    "ActivityBottomDepthHeightMeasure/MeasureValue ActivityTopDepthHeightMeasure/MeasureUnitCode - "
    "CharacteristicName ResultMeasureValue ResultMeasure/MeasureUnitCode "
    "ResultDetectionConditionText DetectionQuantitationLimitMeasure/MeasureValue "
    "ResultStatusIdentifier",
}


@pytest.mark.parametrize(
    ("export", "depths", "result", "flags", "kinds"),
    [
        ("EQuIS", (0.5, 3), "", "NY", ("TRG", "SUR")),
        ("ESdat", ("0 - 0.15", "1 - 1.2"), "300", ("<", ""), ("Normal", "Trip_B")),
        ("WQP", (0.5, 3), "", ("Not Detected", ""), ("Final", "Rejected")),
    ],
)
def test_database_exports_with_their_locations_apart(site, export, depths, result, flags, kinds):
    headers, names = EXPORTS[export].split(), [f"B-{each}" for each in range(30)]

    def block(top, bottom, cas, name, results, marks, kind):
        cells = [names, top, bottom, "ft", cas, name, results, "mg/kg", marks, 300, kind]
        own = {header: cell for header, cell in zip(headers, cells) if header != "-"}
        return {"sample": None, "x": None, "y": None, **own}

    lead, detected = ("7439-92-1", "Lead"), flags[1]
    samples = table(
        site,
        block(0, depths[0], *lead, by_row(site, result, "{}"), by_row(site, *flags), kinds[0]),
        block(2, depths[1], *lead, 310, detected, kinds[0]),
        block(0, depths[0], *lead, 9000, detected, kinds[1]),
        block(0, depths[0], "7440-66-6", "Zinc", 400, detected, kinds[0]),
    )
    points = [{"type": "Point", "coordinates": each} for each in site.xy[::-1].tolist()]
    options = {"value": None, "substance": "lead", "depth": "0-0.3"}
    with refused("coordinates.no-columns"):
        site.assess(samples, **options)
    found = site.assess(samples, locations=site.layer("wells", points, code=names[::-1]), **options)
    same(found, site.assess(site.samples(by_row(site, "<300", "{}"))))


def test_locations_that_are_missing_or_stand_twice(site):
    samples = table(site, {"x": None, "y": None, "lead": site.values})
    places = [["Nr", "x", "y"], *([f"s{n + 1:02}", *xy] for n, xy in enumerate(site.xy.tolist()))]
    found = site.assess(samples, locations=site.table([places[0], *places[2:]]), key="sample=Nr")
    same(found, site.assess(site.samples(site.values[1:], site.xy[1:])))
    assert changed_rows(found.messages, "left-out.no-position").names == ("S01",)
    with refused("join.two-positions", name="s02", first=3, second=32):
        site.assess(samples, locations=site.table([*places, ["s02", *places[1][1:]]]))


def test_a_covariable_and_an_outlier_by_their_names(site):
    zinc = noisy(site, 2, 0.3)
    options = {"fit": True, "transform": "log", "kind": "exponential", "covariable": "zinc"}
    options["covariable_transform"] = "log"
    long = table(site, {"analyte": "Pb", "value": site.values}, {"analyte": "Zn", "value": zinc})
    found = site.assess(long, outlier="s04", **options)
    wide = site.assess(table(site, {"lead": site.values, "zinc": zinc}), outlier=5, **options)
    same(found, wide)
    assert said(found.messages, "study.outliers")["rows"].names == ("S04",)


def spelt(angle, hemispheres, form):
    minutes, seconds = divmod(round(abs(angle) * 3600, 5), 60)
    whole = divmod(int(minutes), 60)
    return form.format(*whole, seconds, hemispheres[int(angle < 0)], whole[1] + seconds / 60)


@pytest.mark.parametrize("form", ["{}°{}′{:.5f}″{}", "{}:{}:{:.5f}", "{3} {0} {4:.7f}"])
def test_degrees_minutes_and_seconds(site, form):
    longitudes, latitudes = site.moved(site.xy, 4326).T
    block = {"x": None, "y": None, "lead": site.values}
    block["Lat"] = [spelt(each, "NS", form) for each in latitudes]
    block["Lon"] = [spelt(each, "EW", form) for each in longitudes]
    found = site.assess(table(site, block))
    assert_allclose(found.pred, site.assess().pred, 1e-5)
    used = said(found.messages, "coordinates.columns")
    assert (used["x"], used["y"]) == (Column("Lon"), Column("Lat"))
    block["Lat"][3] = "49°61'00N"
    with refused("coordinates.not-a-latitude", row=5, column=Column("Lat")):
        site.assess(table(site, block))


def test_doubtful_coordinates_are_asked_about(site):
    longitudes, latitudes = site.moved(site.xy, 4326).T
    degrees = {"lon": longitudes.tolist(), "lat": latitudes.tolist(), "lead": site.values}
    same(site.assess(table(site, degrees)), site.assess())  # the two pairs agree
    with refused("coordinates.two-sets") as caught:
        site.assess(table(site, {**degrees, "x": list(range(30)), "y": noisy(site, 0.01, 1)}))
    assert [each.value for each in caught.value.message.cures] == ["lon", "lat", "x", "y"]
    degrees.update(x=None, y=None)
    with refused("misplaced.sign", longitudes=True, latitudes=False):
        site.assess(table(site, {**degrees, "lon": (-longitudes).tolist()}))
    degrees.update(lon=longitudes.round(3).tolist(), lat=latitudes.round(3).tolist())
    with refused("pooling.rounded-together", metres=111, pool=Setting("pool", "sample")):
        site.assess(table(site, degrees))
    assert "pooling.coarse" in codes_in(site.assess(table(site, degrees), pool="sample").messages)
