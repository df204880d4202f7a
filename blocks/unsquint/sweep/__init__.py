"""Grids of settings, worked on Dask and stored as they finish."""
