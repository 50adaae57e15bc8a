"""Variograms, least squares, likelihood and model choice."""
