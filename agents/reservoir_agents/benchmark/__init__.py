"""Running agents on seeded episodes, and summing up the results."""
