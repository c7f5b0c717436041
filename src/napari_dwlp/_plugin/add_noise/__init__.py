"""The "Add noise" widget."""
