"""Distributions of arms' means, and the forms that they can be given in."""
