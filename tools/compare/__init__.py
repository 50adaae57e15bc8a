"""Runs the same cases on a release and on the working tree, and lists what differs."""
