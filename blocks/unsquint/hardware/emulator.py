"""The ArrayEmulator block."""

import dataclasses
from typing import Any

import numpy as np

from unsquint.hardware.constraints import check_analog, check_power, radiated_power
from unsquint.hardware.device import Device, Impairments, uses_lines
from unsquint.hardware.effective import effective_channel
from unsquint.hardware.power import power_draw
from unsquint.hardware.presets import PRESETS, preset_values
from unsquint.model.frames import Channel, EffectiveChannel, Weights
from unsquint.model.link import Link
from unsquint.numerics.guard import channel_and_gram, checked_weights
from unsquint.numerics.linalg.antenna_last import energies
from unsquint.numerics.linalg.modes import find_modes, service_mode
from unsquint.numerics.linalg.subcarrier_last import to_stack
from unsquint.settings.parameters import parameter
from unsquint.stream import Block, Input, Output

LIMITS = ("max_delay", "delay_step", "phase_bits", "delay_stage")


class ArrayEmulator(Block):
    """Builds A_k from the phases and delays that it is sent, and gives G_k = H_k A_k D_k on the true channel.

    It refuses weights that break the link's limits or the power constraint. Limits given here are the
    device's own, unknown to the precoder: it clips and rounds to them blindly. Loss is never made up.
    """

    channel = Input(Channel)
    weights = Input(Weights)
    effective = Output(EffectiveChannel)

    hardware: str | None = parameter(None, doc=f"presets, joined by +: {', '.join(PRESETS)}")
    delay_error: float | None = parameter(None, unit="s", minimum=0, maximum=1e-6, doc="RMS, of each line")
    phase_error: float | None = parameter(None, unit="deg", minimum=0, doc="RMS, of each shifter")
    gain_error_db: float | None = parameter(
        None, unit="dB", minimum=0, maximum=20, doc="RMS, of each shifter"
    )
    line_loss_db: float | None = parameter(None, unit="dB", minimum=0, doc="of a delay line at zero delay")
    line_loss_db_per_ns: float | None = parameter(None, unit="dB/ns", minimum=0, doc="its growth with delay")
    shifter_loss_db: float | None = parameter(None, unit="dB", minimum=0, doc="of a phase shifter")
    dead_elements: int | None = parameter(None, minimum=0, doc="antennas that radiate nothing")
    shifter_power: float | None = parameter(None, unit="W", minimum=0, doc="of one; up to 20 mW, by its bits")
    line_power: float | None = parameter(None, unit="W", minimum=0, doc="of one; up to 100 mW, by its bits")
    max_delay: float | None = parameter(None, unit="s", minimum=0, doc="the true range, if not the link's")
    delay_step: float | None = parameter(None, unit="s", minimum=1e-16, doc="the true step, likewise")
    phase_bits: int | None = parameter(None, minimum=1, maximum=16, doc="the true resolution, likewise")
    delay_stage: str | None = parameter(None, choices=("rf", "baseband"), doc="the true stage, likewise")

    @property
    def random_key(self) -> str:
        # Precoders that are compared meet the same device; another `seed` gives another.
        return "ArrayEmulator"

    def adapt(self, link: Link) -> Link:
        preset = preset_values(self.hardware)
        return link.replace(
            **{name: preset[name] for name in LIMITS if name in preset and name not in link.given}
        )

    def prepare(self) -> None:
        true = self.link.replace(
            **{name: getattr(self, name) for name in LIMITS if getattr(self, name) is not None}
        )
        flaws = Impairments(**self._figures(*(field.name for field in dataclasses.fields(Impairments))))
        self._device = (
            None if (true, flaws) == (self.link, Impairments()) else Device(true, flaws, self.random(0))
        )
        powers = self._figures("shifter_power", "line_power")
        self._power = {
            kind: power_draw(true, kind, **powers) for kind in ("digital", "phase-only", "delay-phase")
        }

    def work(self, channel: Channel, weights: Weights) -> EffectiveChannel:
        link, (h, gram) = self.link, channel_and_gram(channel.h, self.link)
        weights = checked_weights(weights, link)
        if weights.phases is None or weights.delays is None:
            kind = "digital"
            check_power(energies(weights.baseband.reshape(link.subcarriers, 1, -1)), link)
        else:
            kind = "delay-phase" if uses_lines(weights) else "phase-only"
            check_analog(weights.phases, weights.delays, link)
            check_power(
                radiated_power(weights.phases, weights.delays, to_stack(weights.baseband), link), link
            )
        if self._device is not None:
            weights = self._device.realise(weights, link)
        reached = gram.diagonal().any(axis=0)
        outages = int(np.count_nonzero(~reached) if link.multi_user else not reached.any())
        g = effective_channel(h, weights, link)
        return EffectiveChannel(
            g, find_modes(gram, service_mode(link))[-1], weights, channel.paths, self._power[kind], outages
        )

    def _figures(self, *names: str) -> dict[str, Any]:
        """A parameter that is given overrides its preset."""
        preset = preset_values(self.hardware)
        values = {
            name: preset.get(name) if getattr(self, name) is None else getattr(self, name) for name in names
        }
        return {name: value for name, value in values.items() if value is not None}
