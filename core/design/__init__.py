"""Where to sample next, and which stations can be spared."""
