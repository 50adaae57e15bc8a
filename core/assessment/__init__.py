"""A study's results for parcels, cells and regions, and for a whole site."""
