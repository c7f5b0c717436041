"""Formats whose readers come with the `formats` extra. Each is imported when a file needs it."""
