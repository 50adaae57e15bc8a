"""Composite samples through the dialogs."""

from numpy.testing import assert_allclose
from qgis.core import QgsFeatureRequest, QgsProject

from tests.desktop.helpers import MODEL, assess_known, columns_of, example
from tests.helpers import EXAMPLE, said
from tools.driver import choose, layer_named, messages_after, settle


def test_the_dialog_offers_polygons_and_takes_named_parcels_as_processing_does():
    parcels, points = example("parcels"), example("samples")
    request = QgsFeatureRequest().setFilterExpression("parcel < 'P-020'")
    few = QgsProject.instance().addMapLayer(parcels.materialize(request))
    dialog = choose("assess")
    picker = dialog.form.widgets["samples"].layers
    assert picker.currentLayer() == points
    assert parcels in [picker.layer(index) for index in range(picker.count())]

    options = {
        "substance": "lead",
        "depth": "0-0.3",
        "composite_of": "parcel",
        "increments": "cores",
    }
    dialog.form.widgets["samples"].open_table(str(EXAMPLE / "laboratory.csv"))
    layers = {"targets": f"layer:{few.id()}", "parcels": f"layer:{parcels.id()}"}
    dialog.form.set_states({**options, **layers, "model": str(MODEL), "threshold": "400"})
    settle()
    assert dialog.preview.left_out.rowCount() == 0
    composites = said(messages_after(dialog), "samples.composites")
    assert (composites["count"], composites["fewest"]) == (12, 20)
    twin = assess_known(EXAMPLE / "laboratory.csv", few, value=None, parcels=parcels, **options)
    assert_allclose(columns_of(layer_named("Assessed"))["est"], columns_of(twin)["est"])
