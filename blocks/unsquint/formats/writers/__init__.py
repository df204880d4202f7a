"""Saving channels, weights and hardware codes, without ever leaving half a file."""
