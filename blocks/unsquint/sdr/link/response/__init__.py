"""From an effective channel to the taps of a sample-level filter."""
