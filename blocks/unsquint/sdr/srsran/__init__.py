"""Stands between the ZeroMQ radios of an srsRAN base station and a UE."""
