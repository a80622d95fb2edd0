"""From a user's file or frame to each arm's successes and trials."""
