"""TIFF of every kind: its reader, and the writer that other formats use too."""
