"""Results that are solved as they are read: dask graphs, pyramids and overviews."""
