"""The model workbench."""
