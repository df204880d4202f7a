"""The physical layer: constellations and waveforms."""
