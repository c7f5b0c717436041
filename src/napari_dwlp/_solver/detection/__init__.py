"""Decide which pixels are impulses."""
