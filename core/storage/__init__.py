"""Records, files in and out, and writing that loses nothing."""
