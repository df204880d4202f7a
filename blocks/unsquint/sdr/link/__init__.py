"""The precoded link as a filter on IQ samples."""
