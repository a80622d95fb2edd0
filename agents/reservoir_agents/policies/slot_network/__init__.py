"""Our network that treats all slots alike: its features, its two runtimes and its file."""
