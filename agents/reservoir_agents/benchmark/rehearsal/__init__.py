"""Short runs before the scoring, which find out how a user's agent must be played."""
