"""The file that the editor of standards saves."""

import pytest
from parcelkrig.core.survey.spreadsheet import read_spreadsheet
from parcelkrig.core.survey.standards import Standard, read_standards, standards_text


@pytest.mark.parametrize("decimal", ["auto", "point", "comma"])
def test_it_reads_back_whatever_mark_the_samples_have(decimal, tmp_path):
    rows = [
        Standard("Cadmium", 1.125, "mg/kg", "garden", 0.0, 0.3, "trigger"),
        Standard("1,2-Dichloroethane", 1200.0, "µg/kg"),
    ]
    (tmp_path / "s.csv").write_bytes(standards_text(rows).encode())
    assert read_standards(read_spreadsheet(tmp_path / "s.csv"), decimal) == rows
