"""From napari's layers to a job, and from its outcome to new layers."""
