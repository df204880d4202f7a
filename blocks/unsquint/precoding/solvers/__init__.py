"""The kernels that fit phases, delays and baseband."""
