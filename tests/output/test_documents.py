"""What a written result holds, and what writing it leaves alone."""

import json
import shutil
import sqlite3
import stat
import sys
from contextlib import closing

import geopandas
import numpy as np
import parcelkrig
import pyproj
import pytest
import rasterio
from numpy.testing import assert_allclose
from parcelkrig import InputError, ResultWarning
from parcelkrig.core.storage import geopackage, stored_layers
from parcelkrig.core.storage.address import Address
from parcelkrig.core.storage.files.projection import Pyproj
from parcelkrig.core.storage.files.vectors import read_table
from parcelkrig.core.storage.record import Record
from parcelkrig.core.storage.reopening import reopen
from parcelkrig.core.storage.result_file import is_edited, read_record
from rasterio.transform import Affine

from tests.helpers import EXAMPLE, FIXTURES, codes_in, refused, said

pytestmark = pytest.mark.filterwarnings("ignore::parcelkrig.ResultWarning")
MODEL = FIXTURES / "model-format-1.json"
QUICK = {"model": None, "transform": "log", "kind": "exponential", "anisotropy": "none"}
SUFFIXES = [".gpkg", ".shp", ".geojson", ".csv"]


def local_crs(offset=0):
    return pyproj.CRS(f"+proj=tmerc +lon_0=3.1 +x_0={1000 + offset} +ellps=GRS80 +units=m")


def record_of(path):
    return read_record(Address.parse(path))


def reopened(path, linked=None):
    return reopen(record_of(path), read_table(path, "result"), Pyproj(), linked or {})


def run_sql(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement).fetchall()


@pytest.fixture
def site(tmp_path, samples):
    samples.to_file(tmp_path / "site.gpkg", layer="samples")
    return tmp_path / "site.gpkg"


@pytest.mark.parametrize("lock", ["EXCLUSIVE", "IMMEDIATE"])
@pytest.mark.smoke
def test_a_locked_geopackage_is_refused_and_left_alone(lock, site, write, monkeypatch):
    monkeypatch.setattr(geopackage, "PATIENCE", 0.05)
    before = site.read_bytes()
    with closing(sqlite3.connect(site)) as other:
        other.execute(f"BEGIN {lock}")
        with refused("output.locked" if lock == "EXCLUSIVE" else "output.unwritten", file=site):
            write(f"{site}|layername=result")
    assert site.read_bytes() == before


@pytest.mark.parametrize("damage", ["text", "cut", "other database", "unlisted table"])
def test_what_cannot_be_understood_is_refused_and_left_alone(damage, site, write):
    if damage in ("text", "cut"):
        site.write_bytes(b"my notes" if damage == "text" else site.read_bytes()[:9000])
    else:
        run_sql(site, "CREATE TABLE site (precious)")
        run_sql(site, "DROP TABLE gpkg_contents" if damage == "other database" else "SELECT 1")
    before = site.read_bytes()
    with refused("failure.name-taken" if damage == "unlisted table" else "output.unsound"):
        write(site)
    assert site.read_bytes() == before


def test_a_read_only_file_is_refused_and_another_keeps_its_access(tmp_path, write):
    write(output := tmp_path / "r.geojson")
    output.chmod(0o444)
    with refused("output.read-only"):
        write(output)
    output.chmod(0o666)
    write(output)
    assert stat.S_IMODE(output.stat().st_mode) == 0o666


def test_two_custom_systems_in_one_geopackage_stay_apart(site, write, parcels):
    systems = {"first": local_crs(), "second": local_crs(500), "again": local_crs()}
    for name, crs in systems.items():
        write(f"{site}|layername={name}", targets=parcels.to_crs(crs))
    for name, crs in systems.items():
        west, south, east, north = parcels.to_crs(crs).total_bounds
        found = geopandas.read_file(site, layer=name, bbox=(west, south, east, north))
        assert_allclose(found.to_crs(parcels.crs).total_bounds, parcels.total_bounds, 0, 1e-3)
        assert not is_edited(Address(site, name))
    numbers = dict(run_sql(site, "SELECT table_name, srs_id FROM gpkg_geometry_columns"))
    assert numbers["first"] == numbers["again"] != numbers["second"]
    (blob,), *_ = run_sql(site, "SELECT geom FROM second")
    assert int.from_bytes(blob[4:8], "little") == numbers["second"]
    assert run_sql(site, "SELECT count(*) FROM rtree_second_geom") == [(len(parcels),)]


def test_a_record_follows_its_layer_when_another_program_renames_or_deletes_it(site, write):
    write(f"{site}|layername=result")
    run_sql(site, "UPDATE gpkg_contents SET table_name = 'final' WHERE table_name = 'result'")
    assert record_of(f"{site}|layername=final").thresholds == (400,)
    run_sql(site, "DELETE FROM gpkg_contents WHERE table_name = 'final'")
    assert geopackage.record(Address(site, "final")) is None


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_crs_without_a_code_is_written_in_every_format(suffix, tmp_path, write, parcels):
    write(output := tmp_path / f"r{suffix}", None, targets=parcels.to_crs(local_crs()))
    found = geopandas.read_file(output)
    assert_allclose(found.to_crs(parcels.crs).total_bounds, parcels.total_bounds, 0, 1e-3)
    assert found.pred.dtype == float
    assert pyproj.CRS(record_of(output).crs) == local_crs()


def test_a_site_grid_is_not_written_as_degrees(tmp_path, write, samples, parcels):
    bare = [geopandas.GeoDataFrame(each.to_dict("list")) for each in (samples, parcels)]
    write(output := tmp_path / "r.geojson", samples=bare[0], targets=bare[1])
    assert not geopandas.read_file(output).crs.is_geographic
    assert read_table(output, "result").crs is None


def test_a_csv_leaves_the_files_of_a_shapefile_of_its_name(tmp_path, write, parcels):
    parcels.to_crs(4326).to_file(tmp_path / "r.shp")
    (tmp_path / "r.qml").write_text("mine")
    before = {each: each.read_bytes() for each in tmp_path.iterdir()}
    for _ in range(2):
        write(tmp_path / "r.csv")
    assert {each: each.read_bytes() for each in before} == before


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.smoke
def test_an_edited_result_is_named_first_and_kept(suffix, tmp_path, write):
    write(output := tmp_path / f"r{suffix}")
    assert "output.edited" not in codes_in(line.message for line in write(output))
    if suffix == ".gpkg":
        run_sql(output, "ALTER TABLE r ADD status TEXT DEFAULT 'dug out'")
    else:
        rows = output.with_suffix(".dbf" if suffix == ".shp" else suffix)
        rows.write_bytes(rows.read_bytes().replace(b"P-205", b"dug 5"))
    with refused("output.edited", is_certain=True, copy=f"r-edited{suffix}"):
        write(output, overwrite=False)
    with pytest.warns(ResultWarning) as caught:
        write(output, 900)
    assert said(
        (each.message.message for each in caught if each.category is ResultWarning), "output.edited"
    )
    kept = tmp_path / f"r-edited{suffix}"
    assert "dug" in geopandas.read_file(kept).drop(columns="geometry").to_csv()
    kept = f"{kept}|layername=r" if suffix == ".gpkg" else kept
    assert (record_of(kept).thresholds, record_of(output).thresholds) == ((400,), (900,))


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows locks an open file")
@pytest.mark.parametrize("part", ["r.shp", "r.dbf", "r.shx", "r.geojson", "r.csv", "r.tif"])
@pytest.mark.smoke
def test_on_windows_an_open_file_leaves_every_part_unchanged(part, tmp_path, write):
    write(output := tmp_path / part.replace("dbf", "shp").replace("shx", "shp"))
    before = {each: each.read_bytes() for each in tmp_path.iterdir()}
    with (tmp_path / part).open("rb"), refused("output.unwritten"):
        write(output, 900)
    assert {each: each.read_bytes() for each in tmp_path.iterdir()} == before


def test_the_record_holds_no_unused_field_and_no_path(tmp_path, write, samples, parcels):
    (data := tmp_path / "private" / "inputs").mkdir(parents=True)
    register = geopandas.read_file(EXAMPLE / "parcels.geojson")
    register.assign(owner="Secret Owner", phone="555-0100").to_file(data / "register.gpkg")
    samples.assign(taken_by="Secret Sampler").to_file(data / "samples.gpkg")
    shutil.copy(EXAMPLE / "xrf.geojson", data)
    (tmp_path / "out").mkdir()
    write(
        output := tmp_path / "out" / "one.gpkg",
        samples=data / "samples.gpkg",
        targets=parcels[:1],
        trend="factor(register, use)",
        layer={"register": data / "register.gpkg", "unused": data / "samples.gpkg"},
        covariable=f"xrf@{data / 'xrf.geojson'}",
        covariable_trend="1",
        covariable_transform="log",
        **QUICK,
    )
    written = b"".join(each.read_bytes() for each in output.parent.iterdir())
    # The plan names each column of the samples, but has none of its cells.
    for secret in ("Secret", "555-0100", "owner", tmp_path.name):
        assert secret.encode() not in written
    record = record_of(output)
    assert list(record.layers["register"]["fields"]) == ["use"]
    assert record.settings["covariable"] == ["xrf@xrf.geojson"]
    assert [(each.role, each.file) for each in record.inputs] == [
        ("samples", "../private/inputs/samples.gpkg"),
        ("targets", None),
        ("covariable", "../private/inputs/xrf.geojson"),
        ("layer", "../private/inputs/register.gpkg"),
    ]
    shutil.rmtree(data)
    assert_allclose(reopened(output).assessment.columns["est"], geopandas.read_file(output).est)


def test_the_record_gives_the_settings_as_they_applied(tmp_path, write, samples):
    model = {**json.loads(MODEL.read_text()), "trend": "x"}
    censored = samples.assign(lead=["<150" if v < 150 else str(v) for v in samples.iloc[:, 1]])
    write(tmp_path / "r.csv", samples=censored, model=model, trend="y")
    record = record_of(tmp_path / "r.csv")
    assert "trend" not in record.settings
    assert (record.applied["trend"], record.applied["non_detects"]) == ("x", "censored")
    assert sum(record.samples[0].non_detect) == (samples.iloc[:, 1] < 150).sum()
    assert min(record.samples[0].results) == 150


def test_a_fingerprint_changes_with_what_was_used(tmp_path, write, samples, parcels):
    def fingerprints(**given):
        write(tmp_path / "r.csv", **given)
        return [each.fingerprint for each in record_of(tmp_path / "r.csv").inputs]

    first = fingerprints()
    assert fingerprints(samples=samples.assign(remark="x")) == first
    moved = parcels.set_geometry(parcels.translate(1))
    assert set(fingerprints(samples=samples[1:], targets=moved)).isdisjoint(first)

    own = [{"targets": parcels.assign(limit=limit)} for limit in (400, 500)]
    before, after = (fingerprints(threshold=(), threshold_field="limit", **each) for each in own)
    assert before[0] == after[0] and before[1] != after[1]
    results = samples.drop(columns="geometry")
    places = [
        results[["sample"]].assign(x=samples.geometry.x + step, y=samples.geometry.y)
        for step in (0, 1)
    ]
    before, after = (fingerprints(samples=results, locations=each) for each in places)
    assert sum(was != now for was, now in zip(before, after)) == 2


@pytest.mark.parametrize("method", ["cmck", "cs"])
def test_rows_are_matched_by_their_keys(method, tmp_path, write):
    write(output := tmp_path / "r.gpkg", method=method, simulations=50)
    stored = geopandas.read_file(output)
    shuffled = read_table(stored.sample(frac=1, random_state=1), "result")
    found = reopen(record_of(output), shuffled, Pyproj(), {}).assessment
    assert_allclose(found.columns["upper"], stored.upper)
    for change, words in ((stored.iloc[[0, 1, 1]], "or split"), (stored.assign(pred=1), "follow")):
        with pytest.raises(InputError, match=words):
            reopen(record_of(output), read_table(change, "result"), Pyproj(), {})


def test_a_small_trend_raster_is_in_the_record(tmp_path, write, samples, monkeypatch):
    west, _, _, north = samples.total_bounds
    place = {"crs": samples.crs, "transform": Affine(50, 0, west - 200, 0, -50, north + 200)}
    with rasterio.open(
        tmp_path / "t.tif", "w", "GTiff", 60, 60, 1, dtype="float32", **place
    ) as file:
        file.write(np.random.default_rng(0).random((60, 60), "f4"), 1)
    options = {**QUICK, "trend": "t", "layer": {"t": tmp_path / "t.tif"}}
    write(output := tmp_path / "r.gpkg", **options)
    assert_allclose(reopened(output).assessment.columns["pred"], geopandas.read_file(output).pred)
    monkeypatch.setattr(stored_layers, "MOST_EMBEDDED", 1000)
    write(output, **options)
    assert (record_of(output).layers, record_of(output).input("layer").file) == ({}, "t.tif")


def test_a_site_grid_in_feet_reopens(tmp_path, write, samples, parcels):
    feet = samples.geometry.scale(1 / 0.3048, 1 / 0.3048, origin=(0, 0))
    table = samples.drop(columns="geometry").assign(x_ft=feet.x, y_ft=feet.y)
    shapes = list(parcels.scale(1 / 0.3048, 1 / 0.3048, origin=(0, 0)))
    write(
        output := tmp_path / "r.gpkg",
        samples=table,
        targets=geopandas.GeoDataFrame(geometry=shapes),
    )
    assert_allclose(reopened(output).assessment.areas, parcels.area)


@pytest.mark.parametrize("job", ["grid", "validate", "summarise", "design"])
def test_every_job_writes_a_record_and_a_style(job, tmp_path, samples, parcels):
    output = tmp_path / ("r.tif" if job == "grid" else "r.geojson")
    own = {"grid": {"cell_size": 200}, "design": {"remove": 1}}.get(job, {})
    layers = [samples, parcels][: 1 + (job in ("summarise", "design"))]
    getattr(parcelkrig, job)(
        *layers, value="lead", threshold=400, model=MODEL, output=output, **own
    )
    record = record_of(output)
    assert (record.job, len(record.samples[0].results)) == (job, 140)
    assert record.legend.column in (tmp_path / "r.qml").read_text("utf-8")


@pytest.mark.parametrize(("version", "layer"), [(1, "result"), (2, "result"), (2, "site")])
def test_released_records_open_whole(version, layer, tmp_path):
    path = shutil.copy(FIXTURES / f"result-format-{version}.gpkg", tmp_path / "result.gpkg")
    path = f"{path}|layername={layer}"
    result = reopened(path)
    stored = read_table(path, "result").fields
    assert_allclose(result.assessment.columns["p_exceed"], stored["p_exceed"], 0, 1e-3)
    assert Record.parse(result.record.text(), "").text() == result.record.text()
    with refused("record.newer", name="it"):
        Record.parse(result.record.text().replace('"format":3', '"format":99', 1), "it")
    with refused("record.damaged", name="it"):
        Record.parse(result.record.text().replace('"inputs"', '"input"'), "it")
