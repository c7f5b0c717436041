"""A run's result: making it, putting it in the viewer, and looking after it there."""
