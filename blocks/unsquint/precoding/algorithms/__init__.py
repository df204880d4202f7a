"""The precoders, one to a file."""
