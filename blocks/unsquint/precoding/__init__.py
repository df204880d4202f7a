"""Delay-phase precoders: a codebook, one file an algorithm, and the baseband stage."""
