"""Users' arrays in and out: validation, axes, dtypes, tiles and threads."""
