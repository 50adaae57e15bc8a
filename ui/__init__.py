"""Front ends: each gathers settings, calls a job and shows its result."""
