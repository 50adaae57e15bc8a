"""Widgets and colours that any window may use."""
