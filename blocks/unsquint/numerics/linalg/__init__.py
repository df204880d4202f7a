"""Batches of small matrices, in layouts that fill the SIMD lanes."""
