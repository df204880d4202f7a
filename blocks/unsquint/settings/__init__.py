"""Declared parameters, quantities with units, and the errors and warnings that name them."""
