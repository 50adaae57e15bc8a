"""What every job returns: rows, their columns and their legend."""
