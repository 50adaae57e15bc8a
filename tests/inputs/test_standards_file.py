"""The file that the editor of standards saves."""

import pytest
from parcelkrig.core.base.messages import Rows
from parcelkrig.core.survey.spreadsheet import read_spreadsheet
from parcelkrig.core.survey.standards import (
    Standard,
    editable_columns,
    read_standards,
    standards_text,
)
from parcelkrig.core.tables.table import Table

from tests.helpers import refused


@pytest.mark.parametrize("decimal", ["auto", "point", "comma"])
def test_it_reads_back_whatever_mark_the_samples_have(decimal, tmp_path):
    rows = [
        Standard("Cadmium", 1.125, "mg/kg", "garden", 0.0, 0.3, "trigger"),
        Standard("1,2-Dichloroethane", 1200.0, "µg/kg"),
        Standard("Asbestos", 0.0, "", "garden", is_presence=True),
    ]
    (tmp_path / "s.csv").write_bytes(standards_text(rows).encode())
    assert read_standards(read_spreadsheet(tmp_path / "s.csv"), decimal) == rows


@pytest.mark.parametrize("words", ["not present", "Absent", "not detected", "None detected", "NAD"])
@pytest.mark.parametrize("unit", [{}, {"unit": ["-"]}])
def test_a_standard_can_be_not_present_and_needs_no_unit(words, unit):
    table = Table("s", {"substance": ["Asbestos"], "threshold": [words], **unit}, [2])
    assert read_standards(table) == [Standard("Asbestos", 0.0, "", is_presence=True)]
    assert editable_columns(table)["threshold"] == ["not present"]


@pytest.mark.parametrize("words", ["ND", "no", "see note"])
def test_other_words_are_no_threshold(words):
    cells = {"substance": ["Lead", "Asbestos"], "threshold": ["4", words], "unit": ["%", ""]}
    with refused("standards.unknown-words", row=3, cell=words):
        read_standards(Table("s", cells, [2, 3]))


def test_a_substance_is_held_to_numbers_or_to_its_presence():
    cells = {"substance": ["Asbestos"] * 2, "threshold": ["absent", "0.1"], "unit": ["", "%"]}
    with refused("standards.presence-and-number", rows=Rows([2, 3]), substance="Asbestos"):
        read_standards(Table("s", {**cells, "land_use": ["garden", ""]}, [2, 3]))
