"""Benchmarks against other programs: `make bench`, or `make bench ONLY="town city"`."""
