"""A legend as a QGIS style, which QGIS applies to a file even where the plugin is not installed."""

from __future__ import annotations

from html import escape

from ..base.messages import Message
from ..results.columns import declared, leading
from ..results.legend import Item, Legend
from ..results.palette import OUTLINE

LEGEND_PROPERTY = "parcelkrig/legend"
# QGIS drops it from a style that the user saves, which is then theirs.
MARK = 'parcelkrig="unedited"'
FORM_TABS = tuple(str(Message(f"form-tab.{each}")) for each in ("result", "parcel", "experts"))
_OUTLINES = {
    "fill": {"outline_color": OUTLINE, "outline_width": 0.1},
    "marker": {"outline_color": OUTLINE, "outline_width": 0.2, "size": 2.6, "name": "circle"},
    "plan": {"outline_color": "#000000", "outline_width": 0.2, "size": 3.4, "name": "diamond"},
}


def style_of(legend: Legend) -> str:
    drawn = _raster if legend.symbol == "pixel" else _plan if legend.symbol == "plan" else _classes
    aliases = (_tag("alias", field=name, name=text) for name, text in legend.aliases.items())
    parts = [
        drawn(legend),
        _tag("aliases", *aliases),
        *(_presentation(legend) if legend.columns else ()),
        _tag("customproperties", _options({LEGEND_PROPERTY: legend.text()})),
    ]
    labelled = int(legend.symbol == "plan")
    opening = f'<qgis version="3.22" {MARK} styleCategories="AllStyleCategories"'
    return "\n".join([f'{opening} labelsEnabled="{labelled}">', *parts, "</qgis>", ""])


def map_tip(legend: Legend) -> str:
    """The parcel's name, and a line for each of its leading results that it has."""
    lines = [f"<b>[% {_as_html(legend.label)} %]</b>"] if legend.label else []
    for column in leading(legend.columns):
        name = legend.columns[column]
        if not column.startswith(("p_exceed", "n_inside")):
            value = figure_expression(name, True) if declared(column).has_unit else _as_html(name)
            if column in ("threshold", "dig_depth"):  # in full, with the reader's decimal mark
                value = f"replace({value}, '.', substr(format_number(0.5, 1), 2, 1))"
            caption = escape(legend.aliases[name]).replace("\\", "&#92;").replace("%", "&#37;")
            lines.append(f"[% '<div>{caption}: ' || nullif({value}, '') || '</div>' %]")
    return "".join(lines)


def figure_expression(field: str, strictly: bool = False) -> str:
    """In QGIS's language, the field to three significant digits.

    Unless `strictly`, a larger number keeps all its digits before the decimal mark.
    """
    name = _quoted(field)
    places = f"if({name} = 0, 0, 2 - floor(log10(abs({name}))))"
    value = f"round({name}, {places})" if strictly else name
    return f"if({name} IS NULL, NULL, format_number({value}, max(0, {places})))"


def _quoted(field: str) -> str:
    return '"' + field.replace('"', '""') + '"'


def _as_html(field: str) -> str:
    return f"replace(replace(to_string({_quoted(field)}), '&', '&amp;'), '<', '&lt;')"


def _presentation(legend: Legend) -> list[str]:
    """One mean for each parcel leads the table and the form. The stored order is not changed."""
    first = [legend.label] if legend.label else []
    first += [legend.columns[column] for column in leading(legend.columns)]
    own = [name for name in legend.fields if name not in first]
    hidden = [name for name in legend.columns.values() if name not in first]
    widths = {name: max(8 * len(text) + 20, 90) for name, text in legend.aliases.items()}
    columns = (
        _tag(
            "column",
            name=name,
            type="field",
            width=widths.get(name, -1),
            hidden=int(name in hidden),
        )
        for name in (*first, *own, *hidden)
    )
    # Cut off by its column, a probability of 5.55e-05 would read as 5.55.
    decimals = {
        name: legend.decimals if declared(column).has_unit else 4
        for column, name in legend.columns.items()
        if declared(column).format in ("amount", "probability")
    }
    rounded = (
        _tag(
            "field",
            _tag("editWidget", _tag("config", _options(_range(places))), type="Range"),
            name=name,
        )
        for name, places in decimals.items()
    )
    tabs = (
        _tag(
            "attributeEditorContainer",
            *(_tag("attributeEditorField", name=name, showLabel=1) for name in names),
            name=title,
            groupBox=0,
            columnCount=1,
            showLabel=1,
        )
        for title, names in zip(FORM_TABS, (first, own, hidden))
    )
    return [
        _tag("attributetableconfig", _tag("columns", *columns)),
        _tag("fieldConfiguration", *rounded),
        # Or the form would store them as it shows them.
        _tag("editable", *(_tag("field", name=name, editable=0) for name in decimals)),
        _tag("editorlayout", "tablayout"),
        _tag("attributeEditorForm", *tabs),
        _tag("mapTip", escape(map_tip(legend))),
    ]


def _range(decimals: int) -> dict[str, object]:
    return {
        "Precision": decimals,
        "AllowNull": "true",
        "Min": -1e15,
        "Max": 1e15,
        "Style": "SpinBox",
    }


def _tag(tag: str, /, *children: str, **attributes: object) -> str:
    written = "".join(
        f' {name}="{escape(str(value))}"'.replace("\n", "&#10;")
        for name, value in attributes.items()
    )
    return f"<{tag}{written}>{''.join(children)}</{tag}>"


def _options(values: dict[str, object]) -> str:
    entries = (
        _tag("Option", name=name, value=each, type="QString") for name, each in values.items()
    )
    return _tag("Option", *entries, type="Map")


def _symbols(legend: Legend, colours: list[str]) -> str:
    kind = "fill" if legend.symbol == "fill" else "marker"
    layers = (
        _tag(
            "layer",
            _options({"color": colour, **_OUTLINES[legend.symbol]}),
            **{"class": f"Simple{kind.title()}"},
        )
        for colour in colours
    )
    symbols = (_tag("symbol", layer, name=index, type=kind) for index, layer in enumerate(layers))
    return _tag("symbols", *symbols)


def _classes(legend: Legend) -> str:
    def entry(index: int, item: Item) -> str:
        shared = {"symbol": index, "label": item.label, "render": "true"}
        if item.value is None:
            return _tag("range", lower=item.low, upper=item.high, **shared)
        return _tag("category", value=item.value, **shared)

    by_range = legend.items[0].value is None
    return _tag(
        "renderer-v2",
        _tag("ranges" if by_range else "categories", *map(entry, range(99), legend.items)),
        _symbols(legend, [item.colour for item in legend.items]),
        type="graduatedSymbol" if by_range else "categorizedSymbol",
        attr=legend.column,
    )


def _plan(legend: Legend) -> str:
    halo = _tag("text-buffer", bufferDraw=1, bufferSize=1, bufferColor="255,255,255,255")
    labels = _tag(
        "settings",
        _tag("text-style", halo, fieldName=legend.column, fontSize=10, textColor="50,50,50,255"),
        _tag("placement", dist=1.5, distUnits="MM", overlapHandling="AllowOverlapIfRequired"),
        _tag("rendering", displayAll=1, drawLabels=1),
    )
    points = _tag("renderer-v2", _symbols(legend, ["#cc79a7"]), type="singleSymbol")
    return points + _tag("labeling", labels, type="simple")


def _raster(legend: Legend) -> str:
    tops = [*(item.high for item in legend.items[:-1]), "inf"]
    steps = (
        _tag("item", value=top, label=item.label, color=item.colour, alpha=255)
        for top, item in zip(tops, legend.items)
    )
    shader = _tag("rastershader", _tag("colorrampshader", *steps, colorRampType="DISCRETE"))
    span = {"classificationMin": tops[0], "classificationMax": tops[-2]}
    renderer = _tag("rasterrenderer", shader, type="singlebandpseudocolor", band=1, **span)
    return _tag("pipe", renderer)
