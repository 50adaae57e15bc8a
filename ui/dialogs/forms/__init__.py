"""The rows in which layers and options are chosen, and the preview of the samples."""
