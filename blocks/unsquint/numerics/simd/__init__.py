"""Explicit SIMD values for Numba, and the elementary functions on them."""
