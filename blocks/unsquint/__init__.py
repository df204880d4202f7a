"""Streaming blocks for delay-phase precoding in wideband THz massive MIMO."""
