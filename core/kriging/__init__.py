"""The numerical core: models, supports, predictors, fits and forecasts."""
