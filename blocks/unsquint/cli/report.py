"""A run's results, for a person and as JSON."""

import json
from collections.abc import Callable
from typing import Any

from unsquint.chain.scenario import Scenario
from unsquint.cli.terminal import print_table
from unsquint.metrics.results import RateResult, frames_per_second
from unsquint.settings.units import format_quantity

FORMAT = 1


def print_json(scenario: Scenario, results: dict[str, RateResult]) -> None:
    report = {
        "format": FORMAT,
        "settings": scenario.settings(),
        "frames": min(result.frames for result in results.values()),
        "frames_per_second": frames_per_second(list(results.values())),
        "precoders": {spec: result.as_dict() for spec, result in results.items()},
    }
    print(json.dumps(report))


def print_report(scenario: Scenario, results: dict[str, RateResult]) -> None:
    link, settings, each = scenario.link, scenario.settings(), list(results.values())
    frames = min(result.frames for result in each)
    served = f"{link.users} users" if link.multi_user else f"{link.rx_antennas} rx"
    print(
        f"{settings['channel']}: {link.tx_antennas} tx, {served}, {_counted(link.rf_chains, 'chain')} of "
        f"{_counted(link.ttds, 'delay line')}, "
        f"{format_quantity(link.bandwidth, 'Hz')} at {format_quantity(link.carrier, 'Hz')}, "
        f"SNR {link.snr_db:.4g} dB\n"
    )

    def column(form: str, value: Callable[[RateResult], Any]) -> list[str]:
        return ["" if (shown := value(result)) is None else format(shown, form) for result in each]

    timed = settings["endless"] or settings["frame_rate"]
    print_table(
        {
            "precoder": list(results),
            "bit/s/Hz": column(".2f", lambda r: r.rate),
            "+/- 95%": column(".2f", lambda r: r.ci95 if r.frames > 1 else None),
            "of digital": column(".1%", lambda r: r.share if r.digital_rate else None),
            "design ms": column(".2f", lambda r: r.design_ms),
            "feedback bits": column(",", lambda r: r.feedback_bits),
            "Gbit/J": column(".2f", lambda r: r.bits_per_joule / 1e9),
            "CSI error dB": column(".1f", lambda r: r.nmse_db),
            "MSE": column(".2e", lambda r: r.mse),
            "iterations": column(".1f", lambda r: r.iterations),
            "each user": column("", lambda r: " ".join(f"{x:.2f}" for x in r.user_rates) * link.multi_user),
            "latency ms": column(".2f", lambda r: r.latency_ms["median"] if timed and r.latency_ms else None),
            "p99": column(".2f", lambda r: r.latency_ms["p99"] if timed and r.latency_ms else None),
            "late": column("", lambda r: r.late_frames if settings["frame_rate"] else None),
        }
    )
    pace = f" at {frames_per_second(each):,.0f} a second" if frames > 1 else ""
    outages = f"; {each[0].outages} in outage, with no path" if each[0].outages else ""
    print(f"\n{_counted(frames, 'frame')}{pace}{outages}.{_won_back(results)}")


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def _won_back(results: dict[str, RateResult]) -> str:
    hybrids = {spec: result for spec, result in results.items() if spec not in ("digital", "phase-only")}
    if "phase-only" not in results or not hybrids:
        return ""
    squinting, best = results["phase-only"], max(hybrids, key=lambda spec: hybrids[spec].rate)
    won, lost = hybrids[best].rate - squinting.rate, squinting.digital_rate - squinting.rate
    if won <= 0 or lost <= 0:
        return ""
    return (
        f"\nDelay lines with {best} win back {won:.2f} of the {lost:.2f} bit/s/Hz "
        "that phase shifters alone lose."
    )
