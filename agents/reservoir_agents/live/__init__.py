"""An agent on real arms: ask which to pull, tell how it went, and learn which one was best."""
