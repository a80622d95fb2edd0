"""The first step of a fit: from a file or a frame to columns of text."""
