"""Users' functions, models and wrapped envs, made ready for the benchmark."""
