"""Layers, maps and owners' pages say why a parcel is undecided, and show each result as it is."""

import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from parcelkrig.core.base.progress import silent
from parcelkrig.core.documents.handover import Handover
from parcelkrig.core.documents.owner import BAR, OwnersPage
from parcelkrig.core.documents.settings import ExportSettings
from parcelkrig.core.results.decisions import basis_label, standing_label
from parcelkrig.ui.layers.result import Reopening
from parcelkrig.ui.layers.samples import samples_layer
from parcelkrig.ui.maps.styles import let_raster_through
from qgis.core import (
    QgsExpression,
    QgsExpressionContext,
    QgsFeature,
    QgsGeometry,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsPrintLayout,
    QgsProject,
    QgsReadWriteContext,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QRectF, QSize
from qgis.PyQt.QtGui import QColor, qGray

from tests.desktop.helpers import (
    QUICK_FIT,
    add,
    assess_known,
    columns_of,
    example,
    pdf_text,
    run,
)
from tests.helpers import FIXTURES, codes_in, said

KINDS = ("uncertain", "not-sampled", "lacking")
LABELS = {kind: str(standing_label(kind)) for kind in KINDS}
MARKS = ("result", "is_over", "is_find")
CLOSE, FAR, MISSPELT, CLEAR = "P-171", "P-321", "P-360", "P-066"


def southern(tmp_path, **options):
    """Four parcels of a site that was sampled only in its south."""
    samples, parcels = example("samples"), example("parcels")
    samples.setSubsetString(f"$y < {samples.extent().center().y()}")
    parcels.setSubsetString(f"parcel IN {CLOSE, FAR, MISSPELT, CLEAR}")
    misspelt = next(parcels.getFeatures(f"parcel = '{MISSPELT}'"))
    changes = {misspelt.id(): {parcels.fields().indexOf("use"): "gardn"}}
    parcels.dataProvider().changeAttributeValues(changes)
    if "threshold" not in options:
        rows = "substance,threshold,unit,land_use\nlead,200,mg/kg,garden\nlead,2000,mg/kg,\n"
        (tmp_path / "standards.csv").write_text(rows)
        options.update(standards=add(tmp_path / "standards.csv"), land_use="use")
    result = assess_known(samples, parcels, **options)
    return QgsProject.instance().addMapLayer(result) if "output" not in options else result


def squares(crs, west, south, side, count):
    layer = QgsVectorLayer(f"Polygon?crs={crs}&field=parcel:string", "plots", "memory")
    for place in range(count):
        feature, left = QgsFeature(layer.fields()), west + place * side
        feature.setGeometry(
            QgsGeometry.fromRect(QgsRectangle(left, south, left + side, south + side))
        )
        feature.setAttributes([f"W{place}"])
        layer.dataProvider().addFeature(feature)
    return layer


def pages_of(layer, change=lambda reopened: reopened):
    reopened = change(Reopening(layer, QgsProject.instance()).work(silent))
    handover = Handover.of(reopened, ExportSettings())
    return {name: OwnersPage(handover, row) for row, name in enumerate(handover.names)}


def roughness(layer, parcel):
    """The spread of the greys in the middle of the parcel, as it is drawn."""
    middle = next(layer.getFeatures(f"parcel = '{parcel}'")).geometry().pointOnSurface()
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setExtent(middle.boundingBox().buffered(0.5))
    settings.setOutputSize(QSize(30, 30))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    return np.ptp([qGray(image.pixel(x, y)) for x in range(30) for y in range(30)])


def classes(layer):
    return [each.value() for each in layer.renderer().categories()][:-1]


def tip(layer, parcel):
    context = QgsExpressionContext()
    context.setFeature(next(layer.getFeatures(f"parcel = '{parcel}'")))
    return QgsExpression.replaceExpressionText(layer.mapTipTemplate(), context)


def words(path):
    return " ".join(pdf_text(path).split())


@pytest.mark.parametrize("suffix", [".gpkg", ".shp"])
def test_a_stored_style_tells_the_kinds_apart_in_greyscale(suffix, tmp_path):
    """A layer that is in no project is styled by QGIS alone."""
    result = southern(tmp_path, output=tmp_path / f"r{suffix}")
    run("export", result=result, copy=tmp_path / f"copy{suffix}", copy_of="all")
    for layer in map(QgsVectorLayer, (result, str(tmp_path / f"copy{suffix}"))):
        assert classes(layer) == ["above", *KINDS, "below"]
        categories = layer.renderer().categories()[1:4]
        assert [each.label() for each in categories] == list(LABELS.values())
        assert len({each.symbol().color().name() for each in categories}) == 1
        patterns = [each.symbol().symbolLayers()[-1].layerType() for each in categories]
        assert len(set(patterns)) == 3
        assert roughness(layer, CLOSE) == roughness(layer, CLEAR) == 0
        assert min(roughness(layer, FAR), roughness(layer, MISSPELT)) > 50
        assert str(basis_label("beyond-reach")) in tip(layer, FAR)
        assert "basis" in [each.name() for each in layer.editFormConfig().tabs()[0].children()]
        assert "basis" in [c.name for c in layer.attributeTableConfig().columns() if not c.hidden]


def test_a_restyled_layer_keeps_its_colours_as_kinds_come_and_go(tmp_path):
    output = tmp_path / "r.gpkg"
    layer = add(southern(tmp_path, output=output, threshold=400, extrapolate=True), "r")
    assert classes(layer) == ["above", "uncertain", "below"]
    categories = layer.renderer().categories()  # which own their symbols
    own = categories[1].symbol().clone()
    own.setColor(QColor("purple"))
    layer.renderer().updateCategorySymbol(1, own)
    layer.renderer().updateCategoryLabel(1, "Ask Jo")
    southern(tmp_path, output=output)
    categories = layer.renderer().categories()
    assert [each.label() for each in categories[1:4]] == ["Ask Jo", *list(LABELS.values())[1:]]
    assert {each.symbol().color().name() for each in categories[1:4]} == {"#800080"}
    assert roughness(layer, FAR) > 0 == roughness(layer, CLOSE)
    southern(tmp_path, output=output, threshold=400, extrapolate=True)
    assert classes(layer) == ["above", "uncertain", "below"]
    assert layer.renderer().classAttribute() == "decision"


def test_an_unsampled_point_has_a_mark_of_its_own(tmp_path):
    samples, points = example("samples"), example("samples")
    samples.setSubsetString(f"$y < {samples.extent().center().y()}")
    layer = assess_known(samples, points, threshold=400)
    categories = layer.renderer().categories()
    assert classes(layer)[1:3] == ["uncertain", "not-sampled"]
    assert [each.symbol().symbolLayerCount() for each in categories[1:3]] == [1, 2]
    layer.setSubsetString("sample < 'S-010'")
    run("export", result=layer, map=tmp_path / "m.pdf", atlas=tmp_path / "a.pdf")
    assert LABELS["not-sampled"] in words(tmp_path / "m.pdf")


def test_the_patterns_stay_over_a_raster(tmp_path):
    layer = southern(tmp_path)
    for is_ticked, style in ((True, "no"), (False, "solid")):
        let_raster_through(layer, is_ticked)
        categories = layer.renderer().categories()
        assert categories[2].symbol().symbolLayer(0).properties()["style"] == style
        assert roughness(layer, FAR) > 50


def test_maps_and_pages_are_drawn_by_kind(tmp_path):
    layer, layout = southern(tmp_path), QgsPrintLayout(QgsProject.instance())
    layout.initializeDefaults()
    for place, item in enumerate((QgsLayoutItemMap(layout), QgsLayoutItemLegend(layout))):
        layout.addLayoutItem(item)
        item.attemptSetSceneRect(QRectF(10, 10 + 100 * place, 200, 90))
    layout.saveAsTemplate(str(tmp_path / "own.qpt"), QgsReadWriteContext())
    files = {"map": tmp_path / "m.pdf", "template": tmp_path / "own.qpt"}
    run("export", result=layer, atlas=tmp_path / "a.pdf", **files)
    assert all(f"{label}: 1 parcel" in words(files["map"]) for label in LABELS.values())
    manager = QgsProject.instance().layoutManager()
    covered = columns_of(manager.layouts()[1].atlas().coverageLayer())
    assert sorted(covered["standing"]) == ["", *sorted(KINDS)]

    run("export", result=layer, map=tmp_path / "p.png", show="probability")
    drawn = manager.layouts()[2].itemById("map").layers()[-1]
    rules = drawn.renderer().rootRule().children()
    for parcel, kind in ((FAR, "not-sampled"), (MISSPELT, "lacking")):
        filters = {f"parcel_name = '{parcel}' AND {e.filterExpression()}": e for e in rules}
        (own,) = (each for rule, each in filters.items() if list(drawn.getFeatures(rule)))
        assert own.label().startswith(LABELS[kind])


def test_an_owner_is_told_why_and_given_no_guess(tmp_path):
    pages = pages_of(southern(tmp_path))
    assert {name: codes_in(page.verdicts()) for name, page in pages.items()} == {
        CLOSE: ["owner-verdict.uncertain"],
        FAR: ["owner-why.beyond-reach"],
        MISSPELT: ["owner-why.unknown-use"],
        CLEAR: ["owner-verdict.below"],
    }
    far = pages[FAR].fields()
    assert not pages[FAR].figures() and np.isnan([far[f"{each}0"] for each in BAR]).all()
    assert not any(map(str.isdigit, far["mean0"] + far["limits0"] + far["results"]))
    assert "owner.probability" in codes_in(pages[CLOSE].figures())
    assert codes_in(pages[MISSPELT].figures()) == ["owner.mean", "owner.limits"]
    assert pages[MISSPELT].fields()["limit0"] == "200 – 2,000 mg/kg"
    assert not any(page.warnings() for page in pages.values())

    undecided = pages_of(southern(tmp_path, threshold=None))
    assert codes_in(undecided[FAR].warnings()) == ["owner.no-mean"]
    assert undecided[CLEAR].figures() and not undecided[FAR].figures()


def test_extrapolation_is_said_where_it_decided(tmp_path):
    layer = southern(tmp_path, threshold=5000, extrapolate=True)
    pages = pages_of(layer)
    assert said(pages[FAR].warnings(), "owner.extrapolated")["is_decided"]
    assert said(pages[FAR].figures(), "owner.mean")["star"]
    assert pages[FAR].fields()["finding0"].endswith("*") and not pages[CLEAR].warnings()
    run("export", result=layer, map=tmp_path / "m.pdf")
    assert "1 parcel decided by extrapolation" in words(tmp_path / "m.pdf")


def test_a_result_of_release_2_is_drawn_as_before(tmp_path):
    shutil.copy(FIXTURES / "result-format-2.gpkg", tmp_path / "r.gpkg")
    layer = add(f"{tmp_path / 'r.gpkg'}|layername=site", "site")
    assert classes(layer) == ["above", "uncertain", "below"]
    run("export", result=layer, map=tmp_path / "m.pdf")
    assert "Uncertain: " in words(tmp_path / "m.pdf")


def test_a_page_warns_where_todays_rules_would_differ(tmp_path):
    def as_release_2_did(reopened):
        parts = [replace(each, by_earlier_rules=True) for each in reopened.assessment.parts]
        return replace(reopened, assessment=replace(reopened.assessment, parts=parts))

    pages = pages_of(southern(tmp_path, threshold=5000), as_release_2_did)
    assert said(pages[FAR].warnings(), "owner.earlier-rules")["is_cleared"]
    assert not pages[CLEAR].warnings()


def test_a_cleared_parcels_high_sample_is_marked():
    samples, parcels = example("samples"), example("parcels")
    parcels.setSubsetString("parcel > 'P-440'")
    result = assess_known(samples, parcels, threshold=1000)
    high = [each.geometry() for each in samples.getFeatures() if each[1] > 1000]
    cleared = {each["parcel"]: each.geometry() for each in result.getFeatures("decision = 'below'")}
    expected = {name for name, shape in cleared.items() if any(map(shape.intersects, high))}
    pages = pages_of(result)
    warned = {name for name in pages if "owner.high-sample" in codes_in(pages[name].cautions())}
    assert warned == expected != set()
    for name in expected:
        assert said(pages[name].samples()[:1], "owner.result")["is_over"]


def test_a_real_files_results_and_its_asbestos_are_shown_as_reported(reference, tmp_path):
    """TP207 has lead at 335 and at 9 within one layer, and chrysotile."""
    (tmp_path / "standards.csv").write_text(
        "substance,threshold,unit\nLead,200,mg/kg\nAsbestos in soil,not present,\n"
    )
    given = {
        "samples": reference / "field-data" / "site_b.ags",
        "standards": add(tmp_path / "standards.csv"),
        "targets": squares("EPSG:27700", 264_450, 666_150, 40, 3),
        "depth": "0-0.6",
    }
    result = run("assess", **given, **QUICK_FIT)["OUTPUT"]
    page = pages_of(result)["W0"]
    assert page.verdicts()[0].code == "owner-why.found"
    assert [
        (line.arguments["sample"].arguments["depth"], *map(each.arguments.get, MARKS))
        for line in page.samples()
        for each in line.arguments["results"]
    ][:3] == [
        ("0.1", "Chrysotile", False, True),
        ("0.1", "335 mg/kg", True, False),
        ("0.5", "9 mg/kg", False, False),
    ]
    assert page.fields()["limit1"] == "not present"

    rows = [
        (each["top"], each["result"] or each["words"], each["standing"], each["drawn_as"] or "")
        for each in samples_layer(page.handover.assessment).getFeatures("sample = 'TP207'")
    ]
    assert rows[:3] == [
        (0.1, 335, "above", "above"),
        (0.5, 9, "below", ""),
        (0.1, "Chrysotile", "above", "found"),
    ]
    run("export", result=result, map=tmp_path / "m.pdf")
    text = words(tmp_path / "m.pdf")
    assert "Chrysotile at 0.1 m" in text and "335 mg/kg at 0.1 m" in text

    alone = run("assess", **given, substance="Asbestos in soil")["OUTPUT"]
    run("export", result=alone, map=tmp_path / "m.pdf", atlas=tmp_path / "a.pdf", pages="all")
    for text in (words(tmp_path / "m.pdf"), words(tmp_path / "a.pdf"), tip(alone, "W2")):
        assert "Threshold: not present" in text and not re.search(
            r"(: |<|bove |elow )0\b(?![. ])", text
        )
