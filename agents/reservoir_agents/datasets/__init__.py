"""Recorded runs of any agent, as arrays and as files."""
