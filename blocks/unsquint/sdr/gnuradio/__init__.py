"""Ends for the stock ZeroMQ blocks of GNU Radio, which itself is never imported."""
