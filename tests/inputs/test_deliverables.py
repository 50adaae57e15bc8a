"""Real laboratories' files, as they came."""

import csv

import numpy as np
import pytest
from parcelkrig.core.base.messages import Column
from shapely.geometry import box, mapping

from tests.helpers import changed_rows, codes_in, refused, said


def square(site, x, y, epsg):
    return site.parcels([mapping(box(x - 50, y - 50, x + 50, y + 50))], epsg)


@pytest.mark.parametrize(
    ("name", "centre", "solid", "used", "code", "count"),
    [
        ("site_a", (308_660, 326_260), 23, 23, "doubt.flag-on-all", 0),
        ("site_b", (264_630, 666_100), 56, 54, "left-out.no-position", 2),
        ("site_c", (275_090, 657_030), 21, 17, "left-out.no-value", 4),
    ],
)
def test_ags_files(site, reference, name, centre, solid, used, code, count):
    given = reference / "field-data" / f"{name}.ags", square(site, *centre, 27700)
    with refused("pooling.depths") as caught:
        site.assess(*given, value=None, substance="lead")
    assert said([caught.value.message], "pooling.depths")["columns"][0] == Column("SAMP_TOP")
    messages = site.assess(*given, value=None, substance="lead", pool="depth").messages
    found = said(messages, "choice.found")
    assert (found["count"], found["substance"]) == (solid, "Lead")
    assert said(messages, "study.samples")["count"] == used
    if count:
        assert len(changed_rows(messages, code).numbers) == count
    else:
        flags = [each.arguments["flag"] for each in messages if each.code == code]
        assert Column("ERES_IQLF") in flags
    assert not {"change.censored", "change.at-half-limit"} & set(codes_in(messages))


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
    assert said(found.messages, "choice.found")["count"] == 3000
    # With a nugget and no measurement error, kriging returns a sample at its own spot.
    assert np.isclose(found.pred[0], float(highest["Value"]) / 1000, 1e-4)
