"""Users' functions, models and agents behind one interface, with one kind to a file."""
