"""Addresses and sockets towards other people's programs."""
