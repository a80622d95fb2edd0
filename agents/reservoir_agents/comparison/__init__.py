"""`compare`, and the tables and plots that show results."""
