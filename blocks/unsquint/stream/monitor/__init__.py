"""What a running flowgraph tells of itself."""
