"""Computing the runs that a study's folder lacks."""
