"""A channel as a sum of plane waves."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class Rays:
    """One realization, a path to a column of `table`, which has shape (6, paths).

    H[k, r, t] = Σ gain exp(-j2π f_k delay) exp(-jπ (f_k/f_c) (r rx_sine + t tx_sine))

    The gain excludes the carrier term, and a sine is sin(azimuth) sin(zenith). With several
    users, row u of H holds only the paths of user u, at r = 0.
    """

    table: NDArray[np.float64]

    @classmethod
    def of(
        cls, gain: ArrayLike, delay: ArrayLike, tx_sine: ArrayLike, rx_sine: ArrayLike, user: ArrayLike = 0
    ) -> "Rays":
        """Delays are in seconds, and users count from 0."""
        gains = np.ravel(gain)
        table = np.empty((6, len(gains)))
        for row, values in enumerate((gains.real, gains.imag, delay, tx_sine, rx_sine, user)):
            table[row] = np.ravel(values)
        return cls(table)

    def __len__(self) -> int:
        return int(self.table.shape[1])

    @property
    def gain(self) -> NDArray[np.complex128]:
        return np.asarray(self.table[0] + 1j * self.table[1])

    @property
    def delay(self) -> NDArray[np.float64]:
        return self.table[2, :]

    @property
    def tx_sine(self) -> NDArray[np.float64]:
        return self.table[3, :]

    @property
    def rx_sine(self) -> NDArray[np.float64]:
        return self.table[4, :]

    @property
    def user(self) -> NDArray[np.float64]:
        return self.table[5, :]

    def of_user(self, user: int) -> "Rays":
        return Rays(np.ascontiguousarray(self.table[:, self.user == user]))

    def scaled(self, factor: ArrayLike) -> "Rays":
        """The same paths with their gains multiplied by `factor`, one value or one a path."""
        return Rays.of(self.gain * np.asarray(factor), self.delay, self.tx_sine, self.rx_sine, self.user)

    def delay_spread(self) -> float:
        """The power-weighted standard deviation of the delays, in seconds."""
        power = np.abs(self.gain) ** 2
        if not power.any():
            return 0.0
        mean = np.average(self.delay, weights=power)
        return float(np.sqrt(np.average((self.delay - mean) ** 2, weights=power)))
