"""Writing results so that no failure costs the user a file."""
