"""The `summarise` job: how much of each region is above the threshold."""
