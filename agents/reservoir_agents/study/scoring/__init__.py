"""From a study's stored runs to its scores."""
