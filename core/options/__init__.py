"""The options of every job, declared once for all front ends."""
