"""Kernels that several blocks use: SIMD values, phasors, small matrices and noise."""
