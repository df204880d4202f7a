"""One file for each metric beside the rate. `metrics/metric.py` shows how to add one."""
