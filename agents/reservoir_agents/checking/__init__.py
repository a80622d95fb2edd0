"""Trial plays on copies of a user's agent. Their one result is the plan by which it is scored."""
