"""The link on IQ samples, and its ends: GNU Radio, srsRAN and recordings."""
