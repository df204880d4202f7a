"""The transmitter's hardware: limits, errors, loss, power draw and beam patterns."""
