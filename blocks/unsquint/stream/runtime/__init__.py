"""Runs a flowgraph: its plan, its threads or processes, and their supervision."""
