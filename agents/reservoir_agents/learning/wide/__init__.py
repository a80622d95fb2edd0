"""The recipe `guided-wide`, which trains one network for many horizons."""
