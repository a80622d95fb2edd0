"""What a study asks for: its file, its agents and its scenarios."""
