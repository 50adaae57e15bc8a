"""Dialogs, the inspector and its map tool."""
