"""The studies of docs/validation.md: `make studies`, or `make studies ONLY="coverage design"`.

Each takes its number of replicates, so that the tests can run a small version.
"""
