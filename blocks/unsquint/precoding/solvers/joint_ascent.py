"""A quasi-Newton ascent of the rate in all phases and delays at once, as if they had no steps.

Steps that move one chain stall where chains must move together: to keep users apart, to shape flat beams
over their squint, or to trade delay against loss.
"""

import dataclasses
import math

import numpy as np

from unsquint.model.frames import Complex, Real
from unsquint.model.link import Link
from unsquint.numerics.jit import contiguous
from unsquint.numerics.linalg.modes import ServiceMode
from unsquint.numerics.phasors import phasors
from unsquint.precoding.analog_design import AnalogDesign, from_zero
from unsquint.precoding.solvers.rate_gradient import rate_and_gradient

_REMEMBERED_STEPS = 6


def ascend_jointly(
    start: AnalogDesign, h: Complex, link: Link, mode: ServiceMode, iterations: int, tolerance: float
) -> AnalogDesign:
    """`h` is `by_subarray`. It stops once an iteration adds less than `tolerance` of the rate."""
    from scipy.optimize import Bounds, minimize

    shape, offsets = start.at_carrier.shape, contiguous(link.offsets, np.float64)
    count, attenuation = start.at_carrier.size, link.loss.attenuation
    # In these units a line bends the rate as much as a shifter does.
    per_second = 2 * np.pi * link.bandwidth * math.sqrt(link.subarray / 12)
    delays = from_zero(start.delays) if attenuation else start.delays

    def unpacked(x: Real) -> tuple[Complex, Real]:
        return phasors(x[:count].reshape(shape) / (2 * np.pi)), x[count:].reshape(delays.shape) / per_second

    first = np.concatenate([np.angle(start.at_carrier).ravel(), delays.ravel() * per_second], dtype=float)
    reference = rate_and_gradient(h, *unpacked(first), offsets, mode, attenuation)[0]
    if not (reference > 0 and iterations):
        return start
    free = link.max_delay > 0
    scale = -count / reference  # which makes the bend of each variable about 1, at any SNR

    def objective(x: Real) -> tuple[float, Real]:
        rate, by_angle, by_delay = rate_and_gradient(h, *unpacked(x), offsets, mode, attenuation)
        return scale * rate, scale * np.concatenate(
            [by_angle.ravel(), by_delay.ravel() * (free / per_second)]
        )

    lowest, highest = np.zeros(len(first)), np.full(len(first), link.max_delay * per_second)
    lowest[:count], highest[:count] = -np.inf, np.inf
    effort = {"maxiter": iterations, "ftol": tolerance, "gtol": 0, "maxcor": _REMEMBERED_STEPS}
    found = minimize(
        objective,
        first,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(lowest, highest) if free else None,
        options=effort,
    )
    phases, delays = unpacked(found.x)
    return dataclasses.replace(start, at_carrier=phases, delays=delays)
