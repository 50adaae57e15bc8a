"""A laboratory's long table, from the dialog to the report."""

import pytest
from numpy.testing import assert_allclose
from parcelkrig.core.base.messages import Setting
from parcelkrig.ui.dialogs.guide.standards import StandardsEditor
from qgis.core import QgsProject
from qgis.PyQt.QtTest import QTest
from qgis.utils import iface

from tests.desktop.helpers import (
    MODEL,
    add,
    assess_known,
    columns_of,
    example,
    pdf_text,
    run,
    say_of_column,
)
from tests.helpers import codes_in, said
from tools.driver import (
    LEFT,
    choose,
    click_map,
    layer_named,
    messages_after,
    press,
    settle,
    wait_until,
)


@pytest.fixture
def deliverable(tmp_path):
    """The example's lead in µg/kg, among subsoil, zinc and water, with its locations apart."""
    results, places = ["Sample,Depth,Analyte,Result,Unit,Matrix,Vermerk"], ["Sample,x,y"]
    for each in example("samples").getFeatures():
        name, point = each["sample"], each.geometry().asPoint()
        places.append(f"{name},{point.x()},{point.y()}")
        results += [
            f"{name},0-0.3,Lead,{each['lead (mg/kg)'] * 1000:.0f},ug/kg,Soil,",
            f"{name},0.3-1,Lead,9000,ug/kg,Soil,UB",
            f"{name},0-0.3,Zinc,<20,mg/kg,Soil,",
        ]
    results.append("S-002,0-0.3,Lead,3,ug/l,Water,")
    for name, lines in (("results", results), ("places", places)):
        (tmp_path / f"{name}.csv").write_text("\n".join(lines))
    return tmp_path / "results.csv", tmp_path / "places.csv"


def few_parcels():
    parcels = example("parcels")
    parcels.setSubsetString("parcel < 'P-020'")
    return parcels


def texts(table):
    settle()
    columns = range(table.columnCount())
    return [[table.item(row, each).text() for each in columns] for row in range(table.rowCount())]


def test_the_dialog_shows_what_it_understood_and_takes_corrections(deliverable):
    parcels, dialog = few_parcels(), choose("assess")
    widgets, preview = dialog.form.widgets, dialog.preview
    widgets["samples"].layers.setLayer(layer_named("samples"))
    settle()
    assert not preview.isVisible()
    widgets["samples"].open_table(str(deliverable[0]))
    assert texts(preview.substances) == [
        ["Lead", "280", "0", "1", "µg/kg", "0-0.3 m (140), 0.3-1 m (140)"],
        ["Zinc", "140", "140", "0", "mg/kg", "0-0.3 m"],
    ]
    assert texts(preview.left_out) == [["not soil or sediment (Matrix is Water)", "1", "S-002"]]
    assert codes_in(preview.remarks.shown) == ["coordinates.no-columns"]
    assert "“Locations”" in preview.remarks.text()

    assert not widgets["value"].isVisible()
    QTest.mouseClick(preview.cures.buttons[0], LEFT)
    assert widgets["locations"].isVisible()

    widgets["locations"].open_table(str(deliverable[1]))
    settle()
    plan = preview.found.plans[0]
    assert (plan.first("x"), plan.first("value")) == ("x", "Result")
    say_of_column(dialog, "Vermerk", "Means nothing here")
    assert texts(preview.substances)[0][:3] == ["Lead", "280", "0"]
    say_of_column(dialog, "Vermerk", "Qualifier")
    assert widgets["column"].state() == "qualifier=Vermerk"
    preview.tabs.setCurrentIndex(0)
    assert texts(preview.substances)[0][:3] == ["Lead", "280", "140"]

    place = preview.substances.visualItemRect(preview.substances.item(0, 0)).center()
    QTest.mouseClick(preview.substances.viewport(), LEFT, pos=place)
    dialog.form.set_states({"targets": f"layer:{parcels.id()}", "model": str(MODEL)})
    assert said(messages_after(dialog), "pooling.depths")["layer"] == Setting("depth", "0-0.3")
    dialog.form.set_states({"depth": "0-0.3", "unit": "mg/kg", "threshold": "400"})
    press(dialog)
    layer = layer_named("Assessed parcels: Lead (mg/kg) at 0-0.3 m > 400")
    twin = assess_known(example("samples"), parcels)
    assert_allclose(columns_of(layer)["pred"], columns_of(twin)["pred"])
    assert columns_of(layer_named("Samples used"))["sample"][0] == "S-001"

    workbench = choose("workbench")
    assert said(messages_after(workbench), "study.samples")["count"] == 140


def test_a_result_reopens_and_exports_with_names_and_unit_without_its_table(deliverable, tmp_path):
    output = tmp_path / "result.gpkg"
    options = {"substance": "pb", "depth": "0-0.3", "unit": "mg/kg", "threshold": 100}
    given = {"value": None, "locations": deliverable[1], "output": output, **options}
    assess_known(deliverable[0], few_parcels(), **given)
    for each in deliverable:
        each.unlink()
    QgsProject.instance().clear()
    layer = add(output)
    assert layer.renderer().categories()[0].label() == "Above 100 mg/kg"
    iface.mapCanvas().setDestinationCrs(layer.crs())
    iface.mapCanvas().setExtent(layer.extent())
    iface.setActiveLayer(layer)
    dock = choose("inspect")
    wait_until(lambda: dock.inspector)
    click_map(next(layer.getFeatures()).geometry().pointOnSurface().asPoint())
    settle()
    assert said(dock.answer.sentence.shown, "inspect.mean")["unit"] == "mg/kg"
    assert said(dock.panel.shown, "inspect.weighing")["samples"][0].arguments["name"][:2] == "S-"

    files = {name: tmp_path / f"{name}.pdf" for name in ("map", "atlas", "report")}
    run("export", result=layer, **files)
    sheet, atlas, report = (" ".join(pdf_text(each).split(" ")) for each in files.values())
    assert "Lead at 0-0.3 m" in sheet
    assert all("mg/kg" in page for page in (sheet + atlas).split("\f")[:-1])
    assert "Above 100 mg/kg" in report
    assert "Lead (mg/kg)" in report
    assert any("S-002" in line and "not soil" in line for line in report.splitlines())


def test_the_editor_of_standards_takes_not_present():
    editor = StandardsEditor(None, None, ["Asbestos"], (), None)
    editor.table.item(0, 1).setText("Absent")
    assert editor.text().splitlines()[1] == "Asbestos,not present,,,,,"
