"""Real laboratories' files, as they came."""

import csv

import numpy as np
import pytest
from parcelkrig import InputError
from shapely.geometry import box, mapping


def square(site, x, y, epsg):
    return site.parcels([mapping(box(x - 50, y - 50, x + 50, y + 50))], epsg)


@pytest.mark.parametrize(
    ("name", "centre", "solid", "used", "words"),
    [
        ("site_a", (308_660, 326_260), 23, 23, "'ERES_IQLF' marks even the measured results"),
        ("site_b", (264_630, 666_100), 56, 54, "2 rows left out: no position (ESS)"),
        ("site_c", (275_090, 657_030), 21, 17, "4 rows left out: no value for Lead"),
    ],
)
def test_ags_files(site, reference, name, centre, solid, used, words):
    given = reference / "field-data" / f"{name}.ags", square(site, *centre, 27700)
    with pytest.raises(InputError, match="several depths, by 'SAMP_TOP'"):
        site.assess(*given, value=None, substance="lead")
    summary = site.assess(*given, value=None, substance="lead", pool="depth").summary
    assert f"found {solid} results for Lead" in summary
    assert f"{used} samples of Lead (mg/kg" in summary
    assert words in summary
    assert "with a non-detect" not in summary


def test_duwamish_results_and_locations(site, reference):
    results, locations = (
        reference / "field-data" / f"duwamish_{each}.csv" for each in ("results", "locations")
    )
    with results.open() as file, locations.open() as other:
        places = {row["LocationName"]: row for row in csv.DictReader(other)}
        rows = [row for row in csv.DictReader(file) if row["Chemical"] == "Total PCBs"]
    rows = [row for row in rows if (row["UpperDepth_cm"], row["LowerDepth_cm"]) == ("0", "10")]
    highest = max(rows, key=lambda row: float(row["Value"]))
    point = [float(places[highest["LocationName"]][axis]) for axis in "xy"]
    found = site.assess(
        results,
        site.layer("spot", [{"type": "Point", "coordinates": point}], 32148, name=["a"]),
        value=None,
        substance="total pcbs",
        depth="0-0.1",
        unit="mg/kg",
        locations=locations,
        non_detects="half",
        method="uk",
    )
    assert "found 3,000 results for Total PCBs" in found.summary
    # With a nugget and no measurement error, kriging returns a sample at its own spot.
    assert np.isclose(found.pred[0], float(highest["Value"]) / 1000, 1e-4)
