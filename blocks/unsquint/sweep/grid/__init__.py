"""What a sweep asks: its axes, its points and when each has enough frames."""
