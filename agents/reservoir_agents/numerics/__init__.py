"""Arithmetic for compiled agents, written so that it runs in vector registers."""
