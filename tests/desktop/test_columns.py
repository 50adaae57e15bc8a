"""The plan of a table in the guided path: shown, settled, kept, and asked about."""

from numpy.testing import assert_allclose
from parcelkrig.core.base.messages import Column
from parcelkrig.core.survey.plan import UNEXPLAINED
from qgis.core import QgsProject

from tests.desktop.helpers import (
    MODEL,
    add,
    assess_known,
    cells_of,
    click,
    columns_of,
    example,
    run,
    say_of_column,
)
from tests.helpers import EXAMPLE, codes_in, said
from tools.driver import choose, layer_named, messages_after, settle


def round_of(path, *extra):
    """The example's lead. Under Gruppe, other results a tenth as high lie between its samples."""
    lines = [",".join(["sample", "x", "y", "substance", "result", "unit", *extra])]
    for place, each in enumerate(example("samples").getFeatures()):
        point, lead = each.geometry().asPoint(), each["lead (mg/kg)"]
        for group, shift, share in [("Aa", 0, 1), ("Bb", 3, 0.1)][: 1 + ("Gruppe" in extra)]:
            cells = [f"{group}{place}", point.x() + shift, point.y(), "Lead", lead * share, "mg/kg"]
            cells += [group if name == "Gruppe" else f"K{place % 7}" for name in extra]
            lines.append(",".join(map(str, cells)))
    path.write_text("\n".join(lines))
    return str(path)


def opened(path):
    parcels, dialog = add(EXAMPLE / "parcels.geojson"), choose("assess")
    parcels.setSubsetString("parcel < 'P-020'")
    dialog.form.widgets["samples"].open_table(path)
    states = {"targets": f"layer:{parcels.id()}", "model": str(MODEL), "threshold": "400"}
    dialog.form.set_states(states)
    settle()
    return dialog, parcels


def unexplained(dialog):
    settle()
    return dialog.preview.found.plans[0].all(UNEXPLAINED)


def test_choices_are_kept_with_the_project_and_hold_for_the_next_round(tmp_path):
    dialog, _ = opened(round_of(tmp_path / "first.csv", "Kiste", "Regal"))
    rows = cells_of(dialog.preview.columns)
    assert [row[0] for row in rows[:3]] == ["Kiste", "Regal", "sample"]
    assert "K0 (20)" in rows[0][2]
    assert said(dialog.preview.remarks.shown, "preview.unexplained")["columns"] == (
        Column("Kiste"),
        Column("Regal"),
    )
    for name in ("Kiste", "Regal"):
        say_of_column(dialog, name, "Means nothing here")
    assert unexplained(dialog) == []

    project = QgsProject.instance()
    assert project.write(str(tmp_path / "site.qgz"))
    project.clear()
    assert project.read(str(tmp_path / "site.qgz"))
    dialog = choose("assess")
    assert dialog.form.widgets["column"].state() == "ignore=Kiste; ignore=Regal"
    dialog.form.widgets["samples"].open_table(round_of(tmp_path / "next.csv", "Regal", "Fach"))
    assert unexplained(dialog) == ["Fach"]
    assert "assess.done" in codes_in(messages_after(dialog))

    say_of_column(dialog, "Fach", "Date or round")
    dialog.steps.setCurrentIndex(0)
    dialog.form.widgets["samples"].open_table(round_of(tmp_path / "last.csv", "Regal"))
    settle()
    click(dialog.preview, "Forget the choice for 'Fach'")
    assert unexplained(dialog) == []
    say_of_column(dialog, "Regal", "Let ParcelKrig decide")
    assert unexplained(dialog) == ["Regal"]


def test_a_run_that_stops_on_a_column_offers_the_answers(tmp_path):
    dialog, parcels = opened(round_of(tmp_path / "samples.csv", "Gruppe"))
    assert said(messages_after(dialog), "unexplained.levels")["column"] == Column("Gruppe")
    texts = [each.text() for each in dialog.cures.buttons]
    assert texts == ["Only rows where Gruppe=Aa", "'Gruppe' means nothing here"]
    click(dialog, texts[0])
    assert unexplained(dialog) == []
    twin = columns_of(assess_known(example("samples"), parcels))
    assert_allclose(columns_of(layer_named("Assessed"))["pred"], twin["pred"])


def test_a_column_of_the_standards_is_settled_by_a_button(tmp_path):
    dialog, _ = opened(round_of(tmp_path / "samples.csv"))
    table = "substance,threshold,unit,Xyz\nLead,400,mg/kg,Aa\nLead,900,mg/kg,Bb\n"
    (tmp_path / "standards.csv").write_text(table)
    dialog.form.widgets["standards"].open_table(str(tmp_path / "standards.csv"))
    messages_after(dialog)
    texts = [each.text() for each in dialog.cures.buttons]
    dialog.steps.setCurrentIndex(1)
    settle()
    assert [each.text() for each in dialog.thresholds.planned.cures.buttons] == texts
    click(dialog.thresholds.planned, "'Xyz' is: Tier")
    assert dialog.form.widgets["column"].state() == "standards.tier=Xyz"
    assert dialog.thresholds.planned.table.isVisible()
    assert "assess.done" in codes_in(messages_after(dialog))


def test_topsoil_is_on_offer_among_many_deeper_layers(reference):
    dialog = choose("assess")
    dialog.form.widgets["samples"].open_table(str(reference / "field-data" / "site_b.ags"))
    settle()
    assert dialog.preview.layers[0][0] == 0 < dialog.preview.layers[0][1] <= 0.5


def test_processing_writes_the_clean_table(tmp_path):
    made = run("read", samples=EXAMPLE / "laboratory.csv", output=tmp_path / "clean.csv")
    assert "ignore=cores" in made["SUMMARY"]
    assert len((tmp_path / "clean.csv").read_text("utf-8").splitlines()) == 889
