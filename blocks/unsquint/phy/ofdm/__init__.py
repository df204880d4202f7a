"""An OFDM modem, for a whole waveform link with no other software."""
