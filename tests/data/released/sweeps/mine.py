import numpy as np

from unsquint import Link, design as built_in

NARROW = Link(tx_antennas=32)


def design(h, link, chain=0):
    weights = built_in(h, link, "e-ssp")
    return weights.phases, weights.delays * (NARROW.tx_antennas > chain)
