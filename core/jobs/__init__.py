"""One function and one settings object per job. Every front end calls these."""
