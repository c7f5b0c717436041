"""The one path that every caller takes through a plane: survey, tiles, blocks and threads."""
