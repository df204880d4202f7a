"""Redraws every figure of the paper into ./figures; --help lists the options."""

import runpy
import time
from pathlib import Path

from sheet import CLUSTER

FIGURES = [
    *("support_alignment", "atom_selection", "rate_snr", "angle_spread", "delay_lines", "am_convergence"),
    *("am_threshold", "csi_error", "csi_subcarriers", "multi_user", "headline"),
]

began = time.monotonic()
with CLUSTER:
    for figure in FIGURES:
        runpy.run_path(str(Path(__file__).with_name(f"{figure}.py")))
print(f"{len(FIGURES)} figures in {(time.monotonic() - began) / 60:.1f} minutes")
