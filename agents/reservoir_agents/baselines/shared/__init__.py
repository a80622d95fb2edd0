"""The base classes and samplers that the baselines are built from."""
