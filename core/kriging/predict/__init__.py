"""The linear system, its predictors, simulation and uncertainty."""
