"""Trained models that have a `predict` method, as those of Stable-Baselines3 do."""
