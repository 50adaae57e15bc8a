"""The `read` job: how the tables are understood, before anything runs."""
