"""What weights must satisfy before an array takes them."""

import numpy as np

from unsquint.errors import InputError
from unsquint.frames import Complex, Real
from unsquint.link import Link
from unsquint.numerics.jit import Array
from unsquint.numerics.stacks import PLAIN, product
from unsquint.precoding.baseband import analog_gram, line_phasors
from unsquint.precoding.beams import settable_delays, settable_phases
from unsquint.units import format_quantity

_PHASE_TOLERANCE = 1e-3
_DELAY_TOLERANCE = 1e-4  # of a carrier period
_POWER_TOLERANCE = 5e-3


def check_analog(phases: Complex, delays: Real, link: Link) -> None:
    if not np.abs(np.abs(phases) - 1).max() < _PHASE_TOLERANCE:
        raise InputError("a phase shifter cannot change the amplitude; send phases of unit modulus")
    if link.phase_bits and np.abs(settable_phases(phases, link) - phases).max() > _PHASE_TOLERANCE:
        raise InputError(
            f"a phase lies between the steps of `phase_bits` {link.phase_bits}; round the phases"
        )
    misses = np.abs(settable_delays(delays, link) - delays)
    if not misses.max() * link.carrier < _DELAY_TOLERANCE:
        worst = format_quantity(float(delays.flat[misses.argmax()]), "s")
        step = f" in steps of `delay_step` {format_quantity(link.delay_step, 's')}" if link.delay_step else ""
        raise InputError(
            f"a delay of {worst} cannot be set: lines run from 0 to `max_delay` "
            f"{format_quantity(link.max_delay, 's')}{step}; clip and round the delays"
        )


def check_power(power: Real, link: Link) -> None:
    misses = np.abs(power / link.streams - 1)
    if not misses.max() < _POWER_TOLERANCE:
        worst = int(misses.argmax())
        raise InputError(
            f"subcarrier {worst} is sent at a power of {power[worst]:.4g}, but ‖A D‖² must equal the "
            f"{link.streams} streams; scale the baseband"
        )


def radiated_power(phases: Complex, delays: Real, baseband: Array, link: Link) -> Real:
    """‖A_k D_k‖² from the stack of D, (K,)."""
    gram = analog_gram(phases, line_phasors(delays, link.line_carrier + link.offsets))
    return np.asarray((baseband.conj() * product(gram, baseband, PLAIN)).real.sum(axis=(0, 1)))
