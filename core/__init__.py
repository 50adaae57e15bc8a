"""The engine: numpy, scipy and shapely, with no Qt and no QGIS."""
