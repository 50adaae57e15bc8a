"""A run's record: making it, storing it, and working the run out again from it."""
