"""What the widgets share: the panel, its jobs and status line, and the layer picker."""
