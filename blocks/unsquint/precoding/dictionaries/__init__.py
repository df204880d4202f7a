"""Codebooks of steering vectors, and the searches over them."""
