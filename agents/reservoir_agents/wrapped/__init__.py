"""A user's wrapped env: its layers, copies of it for each run, and what its wrappers change."""
