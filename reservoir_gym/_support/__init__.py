"""Argument checks, file formats, safe text, progress and imports. Nothing about bandits."""
