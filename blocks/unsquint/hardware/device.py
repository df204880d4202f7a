"""One physical array: what it really does with the phases and delays that it is sent."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from unsquint.hardware.constraints import radiated_power
from unsquint.hardware.limits import settable_delays, settable_phases
from unsquint.model.frames import Weights
from unsquint.model.link import Link
from unsquint.model.loss import InsertionLoss
from unsquint.numerics.linalg.subcarrier_last import to_stack
from unsquint.numerics.phasors import phasors
from unsquint.settings.errors import InputError


@dataclass(frozen=True)
class Impairments:
    """`ArrayEmulator` says what each means."""

    delay_error: float = 0.0
    phase_error: float = 0.0
    gain_error_db: float = 0.0
    dead_elements: int = 0
    loss: InsertionLoss = InsertionLoss()


class Device:
    """Its errors are drawn once. `link` holds its true limits, which the precoder may not know."""

    def __init__(self, link: Link, impairments: Impairments, random: np.random.Generator) -> None:
        if impairments.dead_elements > link.tx_antennas:
            raise InputError(f"`dead_elements` exceeds `tx_antennas` {link.tx_antennas}; lower it")
        self.link, self.impairments = link, impairments
        angle, gain = random.standard_normal((2, link.tx_antennas, link.rf_chains))
        self._shifter_errors = np.exp(1j * np.radians(impairments.phase_error) * angle)
        self._shifter_errors *= 10 ** (impairments.gain_error_db * gain / 20)
        self._alive = (random.permutation(link.tx_antennas) >= impairments.dead_elements)[:, None]
        errors = impairments.delay_error * random.standard_normal((link.ttds, link.rf_chains))
        self._delay_errors = link.delay_network.totals(errors)

    def realise(self, weights: Weights, told: Link) -> Weights:
        """The weights in effect, with delays that mean what they do on the link that was `told`."""
        if weights.phases is None or weights.delays is None:
            return dataclasses.replace(weights, baseband=weights.baseband * self._alive)
        link, loss = self.link, self.impairments.loss
        phases = settable_phases(weights.phases, link) * self._shifter_errors * self._alive
        delays, with_lines = weights.delays, weights.architecture == "delay-phase"
        if with_lines:
            delays = settable_delays(delays, link)
            lines = loss.amplitudes(delays, link.delay_network.depths)
            delays = delays + self._delay_errors
            lines = lines * phasors((told.line_carrier - link.line_carrier) * delays, complex)
            phases *= link.delay_network.at_antennas(lines)
        phases = np.ascontiguousarray(phases, np.complex64)
        # Errors can upset a cancellation between chains and raise the power; the transmitter backs off then.
        power = radiated_power(phases, delays, to_stack(weights.baseband), told)
        back_off = np.sqrt(link.streams / np.maximum(power, link.streams)).astype(np.float32)
        phases *= np.float32(10 ** (-loss.fixed_db(with_lines) / 20))
        return dataclasses.replace(
            weights, phases=phases, delays=delays, baseband=weights.baseband * back_off[:, None, None]
        )
