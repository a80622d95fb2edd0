"""A slot network for any horizon: it reads a few promising arms, and pulls in bursts."""
