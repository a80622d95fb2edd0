"""Optional dependencies and output folders. Nothing about bandits."""
