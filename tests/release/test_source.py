"""Rules that the source keeps: the directions of imports, and names that QGIS 4 will have."""

import ast
import importlib
import re
from functools import reduce

import pytest

from tools import ROOT

SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(
        path.read_text(), feature_version=(3, 9)
    )
    for pattern in ("*.py", "core/**/*.py", "ui/**/*.py")
    for path in ROOT.glob(pattern)
}
# Each part of the engine may import only from its own line and those above it.
LAYERS = [
    "base",
    "tables",
    "kriging.model",
    "kriging.support",
    "kriging.predict",
    "kriging.fit",
    "kriging.forecast",
    "survey",
    "results",
    "study",
    "jobs",
    "storage",
    "running",
    "documents",
]


def rank(module):
    return next((i for i, name in enumerate(LAYERS) if module.startswith(f"core.{name}.")), -1)


def imports(module):
    for node in ast.walk(SOURCES[module]):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = module.split(".")[: -node.level] if node.level else []
            yield from (
                ".".join(filter(None, [*start, node.module, each.name])) for each in node.names
            )


@pytest.mark.parametrize("module", SOURCES)
def test_import_directions(module):
    parts = module.split(".")
    for name in imports(module):
        top = name.split(".")[0]
        if top in ("geopandas", "rasterio", "pyproj", "pandas", "fiona") or name.startswith(
            ("core.storage.files", "core.running.on_files")
        ):
            outside_qgis = ("core.storage.files", "core.running.on_files", "ui.api", "ui.cli")
            assert module.startswith(outside_qgis), name
        assert not top.startswith(("PyQt", "PySide", "multiprocessing", "subprocess")), name
        if parts[0] == "core":
            assert top not in ("qgis", "osgeo", "ui"), name
            assert top != "matplotlib" or module.startswith("core.documents"), name
            assert top != "core" or rank(name) <= rank(module), name


def chains(tree):
    """Every dotted name, whole, with whether it is called."""
    inner = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    for node in ast.walk(tree):
        if (
            isinstance(node, (ast.Attribute, ast.Name))
            and id(node) not in inner
            and re.fullmatch(r"[\w.]+", text := ast.unparse(node))
        ):
            yield text.split("."), id(node) in called


def qt_names(tree):
    """What the module imports from Qt, resolved in PyQt6. QGIS keeps QAction in QtWidgets."""
    names = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("qgis.PyQt"):
            for each in node.names:
                home = (
                    "PyQt6.QtGui"
                    if each.name == "QAction"
                    else node.module.replace("qgis.PyQt", "PyQt6")
                )
                names[each.name] = (
                    importlib.import_module(f"{home}.{each.name}")
                    if home == "PyQt6"
                    else getattr(importlib.import_module(home), each.name)
                )
    return names


def qt_faults(tree):
    known = qt_names(tree)
    for (first, *rest), called in chains(tree):
        if first in known:
            try:
                reduce(getattr, rest, known[first])
            except AttributeError:
                yield ".".join([first, *rest])
        is_unscoped = (
            re.match("Qgs|Qgis$", first) and len(rest) == 1 and rest[0][0].isupper() and not called
        )
        if (is_unscoped and rest[0] not in QGIS_SCOPES) or rest[-1:] in (["exec_"], ["print_"]):
            yield ".".join([first, *rest])


# Enums and classes that the source names by themselves, and one constant.
QGIS_SCOPES = {
    "AnchorPoint",
    "DataDefinedProperty",
    "Filter",
    "Format",
    "PdfExportSettings",
    "SegmentSizeMode",
    "SourceType",
    "StorageMode",
    "Type",
    "GeometryType",
    "QGIS_VERSION_INT",
}


@pytest.mark.parametrize("module", [each for each in SOURCES if not each.startswith("core")])
def test_qt_names_exist_in_pyqt6_and_qgis_enums_are_scoped(module):
    assert list(qt_faults(SOURCES[module])) == []


def test_that_check_finds_qt5_spellings():
    source = "from qgis.PyQt.QtCore import Qt\n"
    source += "Qt.AlignLeft, Qt.AlignmentFlag.AlignLeft, QgsWkbTypes.Point, box.exec_()"
    assert sorted(qt_faults(ast.parse(source))) == [
        "QgsWkbTypes.Point",
        "Qt.AlignLeft",
        "box.exec_",
    ]


@pytest.mark.parametrize(
    "module", [each for each in SOURCES if each.startswith(("ui.dialogs", "ui.processing"))]
)
def test_what_widgets_show_is_translated(module):
    showing = {
        "setToolTip",
        "setText",
        "setPlaceholderText",
        "setHelp",
        "QLabel",
        "QPushButton",
        "QCheckBox",
        "addItem",
    }
    for node in ast.walk(SOURCES[module]):
        if isinstance(node, ast.Call):
            texts = [each.value for each in node.keywords if each.arg in ("toolTip", "text")]
            texts += node.args[:1] if ast.unparse(node.func).rpartition(".")[2] in showing else []
            assert not [
                each.value
                for each in texts
                if isinstance(each, ast.Constant) and re.search("[a-z]", str(each.value))
            ]
