"""Correlation families, covariance, trend, transform and the model file."""
