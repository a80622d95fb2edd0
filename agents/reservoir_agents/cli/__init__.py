"""The `reservoir-gym` command."""
