"""Statistical channel models."""
