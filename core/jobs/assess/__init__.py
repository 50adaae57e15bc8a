"""The `assess` job: which parcels are above their thresholds."""
