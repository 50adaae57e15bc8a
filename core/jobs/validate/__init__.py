"""The `validate` job: how well a model predicts held-out samples."""
