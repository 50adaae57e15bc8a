"""Exceedance, regional summaries, validation scores and sampling design."""
