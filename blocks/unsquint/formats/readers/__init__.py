"""One reader for each tool's channel files."""
