"""Judging a result by eye: the flip between before and after, and the rings."""
