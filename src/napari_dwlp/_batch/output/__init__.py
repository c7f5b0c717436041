"""The output folder: its records, the giving of names, and the summary."""
