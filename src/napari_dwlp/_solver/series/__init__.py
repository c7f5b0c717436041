"""Evidence from beyond a pixel's surroundings: the other planes of a series, and whole lines."""
