"""The picture of a run: a beam that squints, the same beam on delay lines, and the rate over the band."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from unsquint.hardware.effective import beam_pattern
from unsquint.metrics.credit import credit
from unsquint.metrics.plots.figures import new_figure, plain, precoder_style, save_figure
from unsquint.metrics.results import RateResult
from unsquint.model.frames import Channel, Complex
from unsquint.model.link import Link
from unsquint.precoding.design import design
from unsquint.precoding.dictionaries.codebook import steer

_FLOOR_DB = -25
_ANGLES = 361
_CLEAR_SINE = 0.9  # nearer to endfire, half of the squinting beam leaves the visible angles


def plot_squint(
    file: str | os.PathLike[str],
    channel: Channel,
    link: Link,
    results: Mapping[str, RateResult],
    overwrite: bool = False,
) -> None:
    """The beam is the widest-steered one that `rate-ssp` picks for h, set on the link's hardware."""
    figure = new_figure(13.5, 3.9)
    left, middle, right = figure.subplots(1, 3, width_ratios=(1, 1, 1.25))
    sine = _served_sine(channel.h, link)
    reach = 0.7 * abs(sine) * link.bandwidth / link.carrier + 8 / link.tx_antennas
    lowest, highest = np.degrees(np.arcsin(np.clip([sine - reach, sine + reach], -1, 1)))
    angles = np.linspace(lowest, highest, _ANGLES)
    gigahertz = (link.carrier + link.offsets) / 1e9
    titles = "One beam on phase shifters", f"The same on {link.ttds} delay line{'s' * (link.ttds > 1)}"
    for axes, title, flat in zip((left, middle), titles, (True, False), strict=True):
        phases, delays = steer(np.array([-sine]), link, 0, flat=flat).on_hardware(link)
        gain = 10 * np.log10(np.maximum(beam_pattern(phases, delays, link, angles)[..., 0], 1e-9))
        edges = angles[0], angles[-1], *((link.carrier + side * link.bandwidth / 2) / 1e9 for side in (-1, 1))
        image = axes.imshow(
            gain, origin="lower", aspect="auto", extent=edges, vmin=_FLOOR_DB, vmax=0, cmap="magma"
        )
        axes.axvline(
            np.degrees(np.arcsin(sine)), color="#56B4E9", linestyle=(0, (4, 4)), linewidth=1, label="path"
        )
        axes.set(title=title, xlabel="Departure angle (°)")
    left.set_ylabel("Frequency (GHz)")
    left.legend(loc="center left", fontsize="small")
    middle.tick_params(labelleft=False)
    figure.colorbar(image, ax=middle, label="Beam gain (dB)")
    _draw_rates(right, gigahertz, results)
    save_figure(figure, file, overwrite)


def _served_sine(h: Complex, link: Link) -> float:
    size = 4 * max(256, link.tx_antennas)
    atoms = design(h, link, f"rate-ssp:atoms={size}").atoms
    assert atoms is not None
    sines = 1 - (2 * atoms + 1) / size
    return float(max(sines, key=lambda sine: abs(sine) if abs(sine) < _CLEAR_SINE else -abs(sine)))


def _draw_rates(axes: Any, gigahertz: Any, results: Mapping[str, RateResult]) -> None:
    for spec, result in results.items():
        label = f"{plain(spec)}{', the paper’s' * (spec == 'phase-only')} ({result.share:.0%})"
        every = max(1, len(gigahertz) // 8)
        axes.plot(
            gigahertz,
            result.subcarrier_rates,
            label=label,
            markevery=every,
            markersize=5,
            **precoder_style(spec),
        )
    if (found := credit(results)) and found.points >= 0.5:
        edges = found.without.subcarrier_rates, found.with_lines.subcarrier_rates
        added = f"delay lines add {found.points:.0f} points"
        axes.fill_between(gigahertz, *edges, color="#D55E00", alpha=0.12, linewidth=0, label=added)
    axes.set(title="Mean rate on each subcarrier", xlabel="Frequency (GHz)", ylabel="Rate (bit/s/Hz)")
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
