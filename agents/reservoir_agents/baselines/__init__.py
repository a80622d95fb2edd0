"""The built-in baseline agents, one to a file or folder.

Each is written once, as numba kernels that run both step by step and in the compiled loop. In their
formulas, n is the horizon.
"""
