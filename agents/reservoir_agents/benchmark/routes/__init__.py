"""The ways to play an agent's runs. They give the same numbers, and differ in speed."""
