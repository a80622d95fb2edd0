"""Looking into users' objects, and copying them. Nothing here changes one for good."""
