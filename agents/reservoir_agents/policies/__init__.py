"""Playing trained policies. Nothing here needs torch."""
