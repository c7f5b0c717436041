"""The "Inspect noise" widget and its tabs."""
