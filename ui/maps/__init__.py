"""Styles, plots, print layouts and the report."""
