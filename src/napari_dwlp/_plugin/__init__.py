"""Everything that imports napari or Qt: widgets, jobs, layers and sample data."""
