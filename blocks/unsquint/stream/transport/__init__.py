"""Lossless edges over ZeroMQ: addresses, keys, the handshake and credit."""
