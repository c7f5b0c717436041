"""One input as tasks: cut into parts, read, solved, kept on disk and written."""
