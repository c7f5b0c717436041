"""The "Denoise" widget, its form and its preview."""
