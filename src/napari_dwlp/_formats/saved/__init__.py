"""Results saved from the viewer: image files, and a record that ties them together."""
