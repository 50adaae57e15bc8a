"""The benchmarks: `make bench`, or `make bench ONLY="town city"`."""
