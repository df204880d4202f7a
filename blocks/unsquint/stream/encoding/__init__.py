"""Frames and records as bytes."""
