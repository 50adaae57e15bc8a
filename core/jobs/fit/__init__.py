"""The `fit` job: a model, to look at or to keep."""
