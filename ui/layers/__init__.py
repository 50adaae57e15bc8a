"""QGIS layers to the engine's tables, and its results back to layers."""
