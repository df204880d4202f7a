"""A sweep's stored work, its table and its files."""
