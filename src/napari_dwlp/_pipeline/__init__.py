"""The public functions, with their options and results. The folders below do their work."""
