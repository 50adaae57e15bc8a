"""One function for each job, and their catalogue. Every front end calls these."""
