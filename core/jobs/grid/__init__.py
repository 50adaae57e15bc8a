"""The `grid` job: a raster of cell means."""
