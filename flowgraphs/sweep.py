"""A sweep from Python: a precoder of your own beside a built-in one, against the number of delay lines.

Add out="rates.csv" for a table, a picture and a run that can be resumed.
"""

import numpy as np

import unsquint as us


@us.register_precoder("carrier-svd")
def carrier_svd(h, link):
    """The phases of the strongest modes in the middle of the band, and no delays."""
    modes = np.linalg.svd(h[link.subcarriers // 2])[2][: link.rf_chains]
    return np.exp(-1j * np.angle(modes.T)), np.zeros((link.ttds, link.rf_chains))


specs = ["carrier-svd", "lce-ssp", "rate-max"]
result = us.run_sweep(ttds=[1, 4, 16], precoder=specs, frames=20)
print(result)
# One line a chain is as good as none, so there rate-max gives its best design on phase shifters alone.
gain = result.row(ttds=16, precoder="rate-max")["rate"] - result.row(ttds=1, precoder="rate-max")["rate"]
print(f"16 delay lines a chain add {gain:.1f} bit/s/Hz")
