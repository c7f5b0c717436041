"""Remove impulse noise by splitting groups of similar patches into low-rank and sparse parts."""
