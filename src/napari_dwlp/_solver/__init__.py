"""The numerical core: float32 planes in and out."""
