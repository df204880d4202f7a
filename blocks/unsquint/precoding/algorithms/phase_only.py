"""The paper's Algorithm 1 over a wide band."""

from dataclasses import dataclass

from unsquint.precoding.algorithms.e_ssp import ESsp


@dataclass(frozen=True)
class PhaseOnly(ESsp):
    """Phase shifters alone: one frequency-flat dictionary and no delays (the paper's Algorithm 1)."""

    kind = "flat"
