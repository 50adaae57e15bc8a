"""Points, parcels and cells: their covariance integrals and neighbours."""
