"""Confidence bounds, and arithmetic in vector registers, for compiled agents."""
