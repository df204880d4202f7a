"""The paper's codebook, with atoms chosen by rate."""

from dataclasses import dataclass

import numpy as np

from unsquint.frames import Complex, Indexes
from unsquint.link import Link
from unsquint.numerics.stacks import RIGHT_ADJOINT, product, squared_norms, whitening
from unsquint.parameters import parameter
from unsquint.precoding.codebook import CodebookAlgorithm
from unsquint.precoding.projection import sampling_step
from unsquint.precoding.pursuit import RATE, USER_RATES, Pursuit


@dataclass(frozen=True)
class RateSsp(CodebookAlgorithm):
    """Picks each atom by the rate that it adds to the other chains, then reconsiders each pick.

    With G the channel through the other chains, an atom whose part outside their span is u adds
    log(1 + uᴴ Hᴴ (I/ρ + G Gᴴ)⁻¹ H u / ‖u‖²) at equal powers. For several users, who cannot
    combine their signals, the measure is the sum of their rates under regularised zero-forcing.
    """

    subcarriers: int = parameter(16, minimum=1, doc="subcarriers that the search uses, K'")
    passes: int = parameter(1, minimum=0, maximum=100, doc="how often each pick is reconsidered")

    def select(self, h: Complex, link: Link) -> Indexes:
        step = sampling_step(self.subcarriers, link)
        pursuit = Pursuit(np.ascontiguousarray(h[::step]), link, self.kind, self.size(link), step)
        noise = np.eye(link.rx_antennas)[..., None] / link.stream_snr
        chosen: list[int] = []
        for _ in range((1 + self.passes) * link.rf_chains):
            chosen = chosen[len(chosen) == link.rf_chains :]
            served = pursuit.span(chosen)
            covariance = product(served, served, RIGHT_ADJOINT)
            # Without this floor, the whitening would drop the unserved directions at a very high SNR.
            floor = 1 + 1e-5 * link.stream_snr * squared_norms(served)
            root = whitening(covariance + noise * floor)
            if link.multi_user:
                inverse = product(root, root, RIGHT_ADJOINT)
                each_user = inverse / np.sqrt(inverse.diagonal().real.T)
                chosen.append(pursuit.best(np.ascontiguousarray(np.hstack([root, each_user])), USER_RATES))
            else:
                chosen.append(pursuit.best(root, RATE))
        return np.array(chosen)
