"""A receiver that moves."""

from unsquint.model.geometry import SPEED_OF_LIGHT
from unsquint.model.rays import Rays
from unsquint.numerics.phasors import phasors


def moved(rays: Rays, distance: float, carrier: float) -> Rays:
    """The rays once the receiver has gone `distance` metres along its array: each turns by its Doppler.

    Over arrival angles uniform on the circle, the correlation with the start is J0(2π distance / λ).
    """
    return rays.scaled(phasors(-distance * carrier / SPEED_OF_LIGHT * rays.rx_sine, complex))
