"""From each arm's successes and trials to a population."""
