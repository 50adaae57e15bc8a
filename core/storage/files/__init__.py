"""Files through geopandas, rasterio and pyproj. Nothing here is imported inside QGIS."""
