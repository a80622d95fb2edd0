"""Hand-written agents. Each is one text that runs step by step and in the compiled loop."""
