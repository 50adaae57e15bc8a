"""Formats, languages and codes. Each table must give what its clean twin gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from parcelkrig import InputError
from parcelkrig.core.base.messages import Column, Setting

from tests.helpers import changed_rows, codes_in, refused, said, warnings_in
from tests.inputs.test_laboratory import noisy, same, table, times

LEAD = {"value": None, "substance": "lead"}


def first(cells, rest):
    return [*cells, *(rest if isinstance(rest, list) else [rest] * 30)[len(cells) :]]


def twin(site, *cells):
    return site.assess(site.samples(first(cells, [str(each) for each in site.values])))


def without_first(site):
    return site.assess(site.samples(site.values[1:], site.xy[1:]))


@pytest.mark.parametrize(
    ("headers", "lead", "not_detected", "leachate"),
    [
        (
            "Probe Stoff Messwert Einheit Nachweisgrenze Probenart Entnahmetiefe",
            "Blei",
            "n.n.",
            "Eluat",
        ),
        (
            "Échantillon Paramètre Teneur Unité LQ Matrice Profondeur",
            "Plomb",
            "non décelé",
            "Lixiviat",
        ),
        (
            "Monster Stof Meetwaarde Eenheid Rapportagegrens Compartiment Traject",
            "Lood",
            "niet aantoonbaar",
            "Uitloging",
        ),
        ("Prov Ämne Halt Enhet Rapporteringsgräns Matris Djup", "Bly", "ej påvisad", "Laktest"),
        ("Prøve Stof Resultat Enhed Detektionsgrænse Prøvetype Dybde", "Bly", "i.p.", "Udvaskning"),
        (
            "Näyte Aine Tulos Yksikkö Määritysraja Matriisi Syvyys",
            "Lyijy",
            "ei todettu",
            "Liukoisuus",
        ),
    ],
)
def test_plain_words_in_each_language(site, headers, lead, not_detected, leachate):
    def block(values, kind, depth):
        cells = [[f"S{n}" for n in range(30)], lead, values, "mg/kg TS", 40, kind, depth]
        return {"sample": None, **dict(zip(headers.split(), cells))}

    samples = table(
        site,
        block(first([not_detected], site.values), "", "0-0.3 m"),
        block(times(site, 0.01), leachate, "0-0.3 m"),
        block(times(site, 0.1), "", "1-2 m"),
    )
    same(site.assess(samples, depth="0-0.3", **LEAD), twin(site, "<40"))


PORTAL = {
    "old": "CharacteristicName ResultMeasureValue ResultDetectionConditionText "
    "MeasureQualifierCode DetectionQuantitationLimitMeasure/MeasureValue "
    "LongitudeMeasure LatitudeMeasure",
    "current": "Result_Characteristic Result_Measure Result_ResultDetectionCondition "
    "Result_MeasureQualifierCode DetectionLimit_MeasureA Location_Longitude Location_Latitude",
}


@pytest.mark.parametrize("form", PORTAL)
def test_the_portals_codes_mean_what_its_dictionary_says(site, form):
    conditions = first(
        ["Not Detected at Reporting Limit", "Below Sample-specific Detect Limit"], ""
    )
    codes = first(["", "", "K", "RC", "UNC", "H;RIN"], "")
    values = first(["", "", 50], site.values)
    cells = ["Lead", values, conditions, codes, 40, *site.moved(site.xy, 4326).T.tolist()]
    samples = table(site, {"x": None, "y": None, **dict(zip(PORTAL[form].split(), cells))})
    assert_allclose(site.assess(samples, **LEAD).pred, twin(site, "<40", "<40", "<50").pred, 1e-6)


@pytest.mark.parametrize("code", ["K", "RC", "UNC", "see note"])
def test_an_unknown_qualifier_is_asked_about_and_each_cure_holds(site, code):
    codes = first([code, "U"], "")
    samples = table(site, {"lead": first([50, 40], site.values), "qualifier": codes})
    with refused("qualifier.unknown", qualifier=code, column=Column("qualifier"), row=2) as caught:
        site.assess(samples)
    for cure, cell in zip(caught.value.message.cures, ("<50", "50", ">50", "")):
        same(site.assess(samples, **{cure.name: cure.value}), twin(site, cell, "<40"))


def test_an_unknown_qualifier_in_the_cell_of_a_result(site):
    samples = table(site, {"lead": first(["50 K"], site.values)})
    with refused("qualifier.unknown", qualifier="K", column=Column("lead")):
        site.assess(samples)
    same(site.assess(samples, qualifier="k=non-detect"), twin(site, "<50"))
    with refused("qualifier.malformed", entry="K=low"):
        site.assess(samples, qualifier="K=low")


@pytest.mark.parametrize(("header", "sign"), [("QFLAG", "<"), ("zork", "U"), ("qualifier", "ZZ")])
def test_an_unknown_code_does_not_hide_its_column(site, header, sign):
    samples = table(site, {"lead": first([40], site.values), header: first([sign, "ZZ"], "")})
    with refused("qualifier.unknown", qualifier="ZZ", column=Column(header)):
        site.assess(samples)
    if sign != "ZZ":
        same(site.assess(samples, qualifier="ZZ=detected"), twin(site, "<40"))


def test_x_among_qualifiers_is_no_tick(site):
    samples = table(site, {"lead": first([40], site.values), "code": first("UXXX", "")})
    same(site.assess(samples, flag="code"), twin(site, "<40"))


@pytest.mark.parametrize(
    "columns",
    [
        {"filtered": ["U", ""] * 15},
        {"Accreditation": ["U", ""] * 15},
        {"prep": ["U", ""] * 15, "lab_qualifier": ""},
    ],
)
def test_u_is_not_always_a_non_detect(site, columns):
    same(site.assess(table(site, {"lead": site.values, **columns})), site.assess())


@pytest.mark.parametrize("kind", ["MS_D", "LCS_D", "SB", "Trip_S"])
def test_esdats_controls_are_left_out(site, kind):
    kinds = first([kind], "Normal")
    block = {
        "ChemCode": "7439-92-1",
        "ChemName": "Lead",
        "Result": site.values,
        "Sample_Type": kinds,
    }
    same(site.assess(table(site, block), **LEAD), without_first(site))


def test_minus_nine_is_a_code_unless_other_readings_are_negative(site):
    found = site.assess(table(site, {"lead": first([-9], site.values)}))
    same(found, without_first(site))
    assert changed_rows(found.messages, "phrase.left-out").names == ("S01",)
    site.model["transform"] = "none"
    readings = site.assess(table(site, {"lead": first([-9, -4], site.values)}))
    assert said(readings.messages, "study.samples")["count"] == 30


@pytest.mark.parametrize("unit", ["mg/kg Pb", "mg/kg TS Pb", "mg/kg (Pb)"])
def test_a_unit_may_repeat_the_substance(site, unit):
    samples = table(site, {"lead": site.values, "unit": unit})
    same(site.assess(samples, unit="mg/kg"), site.assess())


def test_a_point_before_three_digits_is_asked_about_among_semicolons(site):
    rows = site.rows(xy=site.xy.round().astype(int))
    for row, value in zip(rows[1:], ["1.000", *range(60, 89)]):
        row[2] = value
    with refused("cell.ambiguous", cell="1.000") as caught:
        site.assess(site.table(rows, ";"))
    assert Setting("decimal", "comma") in caught.value.message.cures
    found = site.assess(site.table(rows, ";"), decimal="comma")
    rows[1][2] = 1000
    same(found, site.assess(site.table(rows)))


def test_one_substance_whatever_the_method_or_the_language(site):
    names = ["Lead", "Lead (MS)", "Blei", "Pb by ICP-OES", "Lead in soil", "Plomo"] * 5
    blocks = [
        {"analyte": names, "CAS": ["", "", "", "", "7439-92-1", "7439-92-1"] * 5},
        {"analyte": "Lead (leachable)", "CAS": "7439-92-1"},
    ]
    blocks[0]["result"], blocks[1]["result"] = site.values, times(site, 0.01)
    found = site.assess(table(site, *blocks), **LEAD)
    same(found, site.assess())
    assert said(found.messages, "choice.akin")["others"] == ("Lead (leachable)",)
    assert "choice.akin" not in codes_in(warnings_in(found.messages))


def test_what_could_be_the_substance_is_named_and_not_merged(site):
    own = {"analyte": "Lead", "CAS": "7439-92-1", "result": site.values}
    long = table(site, own, {**own, "analyte": "Lead XYZ", "result": times(site, 0.01)})
    wide = table(site, {"Pb": site.values, "Lead XYZ": times(site, 0.01)})
    for samples in (long, wide):
        found = site.assess(samples, **LEAD)
        same(found, site.assess())
        assert said(warnings_in(found.messages), "choice.akin")["others"] == ("Lead XYZ",)


def test_a_method_that_disagrees_is_not_pooled(site):
    own = {"analyte": "Lead (ICP)", "result": site.values}
    samples = table(site, own, {"analyte": "Lead (XRF)", "result": noisy(site, 0.5)})
    with pytest.raises(InputError) as caught:
        site.assess(samples, **LEAD)
    assert caught.value.message.arguments["column"] == Column("analyte")
    same(site.assess(samples, where="analyte=Lead (ICP)", **LEAD), site.assess())
    wide = site.assess(table(site, {"Pb_XRF": noisy(site, 0.5), "Pb": site.values}), **LEAD)
    same(wide, site.assess())
    assert said(wide.messages, "choice.akin")["others"] == ("Pb_XRF",)


def ags(site, places, *results):
    """`places` has LOCA's columns, and each of `results` is a name, a matrix and 30 values."""
    names = [f"S{n}" for n in range(30)]
    rows = [["GROUP", "LOCA"], ["HEADING", "LOCA_ID", *places]]
    rows += [["DATA", *cells] for cells in zip(names, *places.values())]
    ends = ("CODE", "NAME", "MATX", "RTXT", "RUNI")
    rows += [[], ["GROUP", "ERES"], ["HEADING", "LOCA_ID", *(f"ERES_{end}" for end in ends)]]
    for name, matrix, values in results:
        rows += [["DATA", s, "7439-92-1", name, matrix, v, "mg/kg"] for s, v in zip(names, values)]
    return site.file("site.ags", "\n".join(",".join(f'"{c}"' for c in row) for row in rows))


def test_the_plain_name_may_be_the_leachates(site):
    places = dict(zip(("LOCA_NATE", "LOCA_NATN"), site.xy.T.tolist()))
    soil, leachate = ("Lead (MS)", "SOLID_DW105", site.values), ("Lead", "SOLID_BSEN3", [0.2] * 30)
    same(site.assess(ags(site, places, soil, leachate), **LEAD), site.assess())


def test_degrees_are_on_the_datum_that_the_format_states(site):
    places = dict(zip(("LOCA_LON", "LOCA_LAT"), site.moved(site.xy, 4230).T.tolist()))
    soil = ("Lead", "SOLID", site.values)
    found = site.assess(ags(site, {**places, "LOCA_LLZ": ["ED50"] * 30}, soil), **LEAD)
    assert_allclose(found.pred, site.assess().pred, 1e-3)
    mixed = site.assess(ags(site, {**places, "LOCA_LLZ": ["ED50", "WGS84"] * 15}, soil), **LEAD)
    assert said(warnings_in(mixed.messages), "crs.old-datum")["datum"] == "ED50"
    assert not np.allclose(mixed.pred, found.pred, 0.01)
