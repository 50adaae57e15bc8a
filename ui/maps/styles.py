"""How result layers are drawn, with as much of the user's own styling as stays true."""

from __future__ import annotations

import re
from operator import attrgetter

from qgis.core import (
    QgsAttributeEditorField,
    QgsCategorizedSymbolRenderer,
    QgsEditFormConfig,
    QgsExpression,
    QgsFeatureRenderer,
    QgsFillSymbol,
    QgsGraduatedSymbolRenderer,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsProperty,
    QgsPropertyCollection,
    QgsRasterLayer,
    QgsReadWriteContext,
    QgsSingleBandPseudoColorRenderer,
    QgsSymbol,
    QgsVectorLayer,
)
from qgis.PyQt.QtXml import QDomDocument

from ...core.results.legend import Legend
from ...core.results.palette import DECISIONS, OUTLINE
from ...core.storage.qml import FORM_TABS, map_tip, style_of
from ..qt import greys_out_numbers

# Each decision's pattern, colour and width of outline over a raster.
_HATCHES = {
    "above": ("diagonal_x", "#3d0b00", "0.5"),
    "uncertain": ("b_diagonal", "#333333", "0.3"),
    "below": ("no", OUTLINE, "0.1"),
}


def symbol(has_areas: bool, colour: str) -> QgsSymbol:
    if not has_areas:
        return marker(colour, 2.6, OUTLINE)
    return QgsFillSymbol.createSimple(
        {"color": colour, "outline_color": OUTLINE, "outline_width": "0.1"}
    )


def marker(
    colour: str, size: float, outline: str = "white", name: str = "circle"
) -> QgsMarkerSymbol:
    properties = {"name": name, "color": colour, "size": str(size), "outline_color": outline}
    return QgsMarkerSymbol.createSimple({**properties, "outline_width": "0.2"})


def let_raster_through(layer: QgsVectorLayer, wanted: bool) -> None:
    """Hatches the parcels' decisions, or fills them again. The user's own symbols stay."""
    renderer = layer.renderer()
    if not isinstance(renderer, QgsCategorizedSymbolRenderer):
        return
    for index, category in enumerate(renderer.categories()):
        decision, own = str(category.value()), category.symbol()
        if decision in DECISIONS and isinstance(own, QgsFillSymbol):
            forms = symbol(True, DECISIONS[decision]), _hatched(decision)
            if _looks(own) == _looks(forms[not wanted]):
                renderer.updateCategorySymbol(index, forms[wanted].clone())
                layer.emitStyleChanged()
                layer.legendChanged.emit()
                layer.triggerRepaint()


def _hatched(decision: str) -> QgsFillSymbol:
    pattern, ink, width = _HATCHES[decision]
    edge = "#808080" if decision == "below" else DECISIONS[decision]  # seen in a dark legend too
    return QgsFillSymbol.createSimple(
        {"style": pattern, "color": ink, "outline_color": edge, "outline_width": width}
    )


def _looks(fill: QgsFillSymbol) -> tuple[int, str, str | None]:
    pattern = fill.symbolLayer(0).properties().get("style")
    return fill.symbolLayerCount(), fill.color().name(), pattern


def is_from_release_1(layer: QgsMapLayer) -> bool:
    """Whether that release styled it, which left no note of the legend."""
    return "parcelkrig/styled" in layer.customPropertyKeys()


def apply_legend(layer: QgsMapLayer, legend: Legend, earlier: Legend | None) -> bool:
    """Replaces the `earlier` legend. Returns False if the user's own renderer stays as it was."""
    if isinstance(layer, QgsVectorLayer):
        _set_aliases(layer, legend, earlier)
        if legend.columns:
            _present(layer, legend, earlier)
            complete_form(layer)  # whose labels may name the earlier threshold
        if not layer.isSpatial() or _relabelled(layer.renderer(), legend):
            layer.emitStyleChanged()
            layer.legendChanged.emit()
            return True
    if _is_users(layer, legend, earlier):
        return legend.symbol == "plan"  # which names no threshold
    document = _document(legend)
    root, context = document.documentElement(), QgsReadWriteContext()
    if isinstance(layer, QgsRasterLayer):
        element = root.firstChildElement("pipe").firstChildElement("rasterrenderer")
        renderer = QgsSingleBandPseudoColorRenderer.create(element, layer.dataProvider())
        renderer.setOpacity(layer.opacity())
        layer.setRenderer(renderer)
        return True
    layer.setRenderer(QgsFeatureRenderer.load(root.firstChildElement("renderer-v2"), context))
    if legend.symbol == "plan":
        layer.importNamedStyle(document, QgsMapLayer.StyleCategory.Labeling)
    return True


def complete_form(layer: QgsVectorLayer) -> None:
    """Gives fields that the user has added a place in the result's form, and keeps it legible."""
    form = layer.editFormConfig()
    if tuple(tab.name() for tab in form.tabs()) != FORM_TABS:
        return
    if greys_out_numbers():
        _spell_out_numbers(layer)
        form = layer.editFormConfig()
    shown = {each.name() for tab in form.tabs() for each in tab.children()}
    if lacking := [name for name in layer.fields().names() if name not in (*shown, "fid")]:
        form.setLayout(form.layout())  # which parts this copy from the layer's own
        own = form.tabs()[1]
        for name in lacking:
            own.addChildElement(QgsAttributeEditorField(name, layer.fields().indexOf(name), own))
        layer.setEditFormConfig(form)


def _spell_out_numbers(layer: QgsVectorLayer) -> None:
    """Repeats each rounded number of the form in its label."""
    form = layer.editFormConfig()
    for index, name in enumerate(layer.fields().names()):
        setup = layer.editorWidgetSetup(index)
        if setup.type() == "Range" and form.readOnly(index):
            label = QgsExpression.quotedString(layer.attributeDisplayName(index))
            places = setup.config().get("Precision", 4)
            value = f"format_number({QgsExpression.quotedColumnRef(name)}, {places})"
            own = QgsPropertyCollection()
            own.setProperty(
                QgsEditFormConfig.DataDefinedProperty.Alias,
                QgsProperty.fromExpression(f"concat({label}, ': ' || {value})"),
            )
            form.setDataDefinedFieldProperties(name, own)
    layer.setEditFormConfig(form)


def _document(legend: Legend) -> QDomDocument:
    document = QDomDocument()
    document.setContent(style_of(legend))
    return document


def _present(layer: QgsVectorLayer, legend: Legend, earlier: Legend | None) -> None:
    """The table, the form and the map tip, unless the user has arranged their own."""
    if layer.mapTipTemplate() in ("", earlier and map_tip(earlier)):
        layer.setMapTipTemplate(map_tip(legend))
    layout = attrgetter("columns", "fields", "decimals")
    if earlier and layout(earlier) == layout(legend):
        return
    if tuple(tab.name() for tab in layer.editFormConfig().tabs()) == FORM_TABS or not earlier:
        for each in (QgsMapLayer.StyleCategory.AttributeTable, QgsMapLayer.StyleCategory.Forms):
            layer.importNamedStyle(_document(legend), each)


def _set_aliases(layer: QgsVectorLayer, legend: Legend, earlier: Legend | None) -> None:
    for name, alias in legend.aliases.items():
        if (index := layer.fields().indexOf(name)) >= 0:
            own = layer.attributeAlias(index)
            ours = own in ("", earlier and earlier.aliases.get(name))
            if ours or own.partition(" (")[0] == alias.partition(" (")[0]:
                layer.setFieldAlias(index, alias)


def _relabelled(renderer: QgsFeatureRenderer, legend: Legend) -> bool:
    """If it has the legend's classes, only the labels that hold a number need to change."""
    if isinstance(renderer, QgsCategorizedSymbolRenderer):
        labels = {item.value: item.label for item in legend.items if item.value is not None}
        lines = [(str(each.value()), each.label()) for each in renderer.categories()]
        relabel = renderer.updateCategoryLabel
    elif isinstance(renderer, QgsGraduatedSymbolRenderer):
        labels = {f"{item.high:g}": item.label for item in legend.items if item.high is not None}
        lines = [(f"{each.upperValue():g}", each.label()) for each in renderer.ranges()]
        relabel = renderer.updateRangeLabel
        labels = labels if labels.keys() == dict(lines).keys() else {}
    else:
        return False
    if not labels or renderer.classAttribute() != legend.column:
        return False
    for index, (key, label) in enumerate(lines):
        if key in labels and re.search(r"\d|a threshold$|^Below all$", label):
            relabel(index, labels[key])
    return True


def _is_users(layer: QgsMapLayer, legend: Legend, earlier: Legend | None) -> bool:
    """Whether the user has chosen the renderer, and it can still draw the layer."""
    renderer = layer.renderer()
    if renderer is None or (earlier and earlier.symbol != legend.symbol and earlier.aliases):
        return False
    if earlier is None or not (earlier.items or earlier.symbol == "plan"):
        plain = ("singleSymbol", "singlebandgray", "multibandcolor")
        return renderer.type() not in plain and not is_from_release_1(layer)
    if isinstance(layer, QgsRasterLayer):
        colours = [colour.name() for _, colour in renderer.legendSymbologyItems()]
    else:
        field = getattr(renderer, "classAttribute", lambda: "")()
        if field == earlier.column and layer.fields().lookupField(field) < 0:
            return False
        symbols = (each.symbol() for each in renderer.legendSymbolItems())
        colours = [each.color().name() for each in symbols if each]
    return colours != [item.colour for item in earlier.items]
