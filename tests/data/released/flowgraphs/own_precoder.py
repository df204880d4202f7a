"""A precoder of your own beside the built-in ones.

The command line takes this file as it is: unsquint run --precoder flowgraphs/own_precoder.py,rate-max
"""

import numpy as np

import unsquint as us


def design(h, link, subcarriers=8):
    """Gives each chain the phases of one of the channel's strongest directions in mid-band, and no delay."""
    first = max(0, (link.subcarriers - subcarriers) // 2)
    rows = h[first : first + subcarriers].reshape(-1, link.tx_antennas)
    directions = np.linalg.svd(rows)[2][: link.rf_chains].conj().T
    return np.exp(1j * np.angle(directions)), np.zeros((link.ttds, link.rf_chains))


if __name__ == "__main__":
    us.register_precoder("mine")(design)
    link = us.Link()
    with us.ChannelSource().alone(link) as next_channel:
        h = next_channel().h
    for spec in ("mine", "mine:subcarriers=32", "phase-only", "rate-max"):
        print(f"{spec:20} {us.rate(h, us.design(h, link, spec), link):.2f} bit/s/Hz")
