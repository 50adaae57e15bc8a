"""The `design` job: where to sample next, or which stations can go."""
