"""The dialects' data, and what is the same substance."""

import re

import pytest
from parcelkrig.core.base.option import Option
from parcelkrig.core.survey.roles import ROLES
from parcelkrig.core.survey.substances import identity, matching
from parcelkrig.core.tables.dialects import ANY, dialect_of, meaning, rows_of
from parcelkrig.core.tables.marks import Mark
from parcelkrig.core.tables.typed import from_text
from parcelkrig.core.tables.words import bare

from tests.helpers import refused


@pytest.mark.parametrize("file", ANY.files)
def test_a_file_says_what_was_not_checked_and_uses_known_meanings(file):
    assert all(len(row) == 3 for row in rows_of(file, "note"))
    assert "unchecked" in [row[0] for row in rows_of(file, "note")]
    assert {row[0] for row in rows_of(file, "header")} <= set(ROLES)
    assert {row[0].upper() for row in rows_of(file, "qualifier")} <= set(Mark.__members__)


def test_each_spelling_is_of_one_substance_and_each_cas_number_checks():
    rows = [names.split("|") for _, _, names in rows_of("substances", "substance")]
    for key, number, *names in rows:
        *digits, check = map(int, re.findall("[0-9]", number))
        assert sum(n * digit for n, digit in enumerate(digits[::-1], 1)) % 10 == check
        assert {identity(name) for name in (number, *names)} == {key}


@pytest.mark.parametrize(
    ("name", "headers", "harmless"),
    [
        ("ags", "LOCA_ID ERES_CODE ERES_RTXT", "ERES_SGRP"),
        ("equis", "sys_loc_code chemical_name result_value", "instrument_id"),
        ("esdat", "SampleCode ChemCode Result", "Parent_Sample"),
        ("wqp", "CharacteristicName ResultMeasureValue", "ProviderName"),
        ("wqx3", "Result_Characteristic Result_Measure", "LabInfo_Name"),
        ("plain", "Probe Blei", "Bemerkung"),
    ],
)
def test_a_dialect_is_known_by_its_headers(name, headers, harmless):
    dialect = dialect_of(headers.split())
    assert dialect.name == name
    assert dialect.is_harmless(harmless)
    assert not any(map(dialect.is_harmless, ("method", "zork", *headers.split())))


def test_the_headers_of_standards():
    uses = ("Land use", "Nutzung", "Usage", "Bodemfunctie", "Markanvändning", "Maankäyttö")
    assert {meaning("standard", bare(each)) for each in uses} == {"land_use"}
    assert {meaning("standard", bare(each)) for each in ("Stufe", "Nivå")} == {"tier"}


@pytest.mark.parametrize(
    ("one", "other", "are_same"),
    [
        ("Asbestos", "Asbestos in soil", True),
        ("Benzo[a]pyrene", "Benso(a)pyren", True),
        ("Chromium (hexavalent)", "Chrom VI", True),
        ("Dieldrin (GC-MS)", "dieldrin", True),
        ("Arsen (Königswasser)", "Total As", True),
        ("Chromium", "Chromium VI", False),
        ("Lead", "Lead (TCLP)", False),
        ("Blei", "Blei im Eluat", False),
        ("Cyanide (total)", "Cyanide (free)", False),
        ("Phenol", "Total phenol", False),
        ("Mercury", "Methyl mercury", False),
    ],
)
def test_names_of_one_substance(one, other, are_same):
    assert (identity(one) == identity(other)) == are_same


def test_a_name_within_another_substances_is_not_akin_to_it():
    pyrene, cadmium = ("Pyrene", "129-00-0"), ("Cadmium", "")
    found = {pyrene, cadmium, ("Benzo(a)pyrene", ""), ("Indeno(1,2,3-cd)pyrene", "193-39-5")}
    assert matching("pyrene", found) == ({pyrene}, set())
    assert matching("Cd", {cadmium, ("Indeno(1,2,3-cd)pyrene", "")}) == ({cadmium}, set())
    total, seven = ("PCB Total", "1336-36-3"), ("PCB Total of EC7", "1336-36-3")
    assert matching(seven[0], {total, seven}) == ({seven}, {total})


def test_a_cas_number_merges_no_other_form():
    total, misnumbered = ("Chromium", "7440-47-3"), ("Cr VI", "7440-47-3")
    others = {misnumbered, ("Chromium", "18540-29-9"), ("Cromo (TCLP)", "7440-47-3")}
    assert matching("Cr", {total, *others, ("Zinc", "7440-66-6")}) == ({total}, others)
    both = {("Vinyl chloride", "75-01-4"), ("Chloroethene", "75-01-4")}
    assert matching("chloroethene", both) == matching("75-01-4", both) == (both, set())


@pytest.mark.parametrize("text", ["400µg/kg", ">400", "<400", "400J", "0.04%", "30ft"])
def test_a_typed_number_has_no_unit_or_sign(text):
    with refused("typed.not-bare", text=text):
        from_text(Option("Threshold", "", float), text)
