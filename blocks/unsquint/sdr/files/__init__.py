"""Recordings: SigMF and raw complex64, streamed."""
