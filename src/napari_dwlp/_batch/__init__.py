"""Files in, files out: everything behind `napari-dwlp denoise`."""
