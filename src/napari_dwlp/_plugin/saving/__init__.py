"""Saving results with the way they look, and opening them again."""
