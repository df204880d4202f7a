"""Planar, circular, near-field and sub-connected links beside plain NumPy: one core, the Paris paths."""

import json
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import numpy_arrays
import numpy_link
import unsquint as us
from benchmarks.measure import CHANNELS, interleaved, one_core, seconds_each, spread, table
from unsquint.channel.propagation.distance import travelled
from unsquint.channel.response import response
from unsquint.formats import BUNDLED, open_channel

CASES = json.loads((CHANNELS.parent / "geometry" / "expected.json").read_text())


def link_of(flags: list[str]) -> us.Link:
    """A case's flags are `--normalize`, and then pairs of which the last is `--frames`."""
    pairs = zip(flags[1:-2:2], flags[2:-2:2], strict=True)
    return us.Link(**{flag[2:].replace("-", "_"): value for flag, value in pairs})


def row(name: str, case: dict[str, Any], rounds: int) -> list[str]:
    link, plain = link_of(case["flags"]), numpy_link.Link(**case["link"])
    frames = len(case["digital"])
    tables = numpy_link.read_paths(BUNDLED["etoile"])[:frames]
    tx = numpy_arrays.layout(case["tx"], plain.tx, plain.carrier, plain.ttds)
    rx = numpy_arrays.layout(case["rx"], plain.rx, plain.carrier)
    masks = np.repeat(np.eye(plain.rf_chains), plain.tx // plain.rf_chains, 0) if case.get("sub") else None
    their_response = partial(numpy_arrays.response, link=plain, tx=tx, rx=rx, spherical=case["spherical"])
    with open_channel("etoile") as file, us.ChannelSource("etoile", normalize=True).alone(link) as draw:
        rays, ours = [file.read(n, link) for n in range(frames)], [draw().h for _ in range(frames)]
    theirs = list(map(their_response, tables))

    def their_design(h: np.ndarray) -> np.ndarray:
        return numpy_link.hybrid(h, *numpy_arrays.blind_rate_max(h, plain, masks), plain)

    our_design = partial(us.design, link=link, spec="rate-max")
    works = [(lambda each: response(travelled(each, link, False), link), rays), (their_response, tables)]
    works += [(our_design, ours), (their_design, theirs)]
    times = interleaved([partial(seconds_each, *work) for work in works], rounds)
    rates = (
        np.mean([us.rate(h, our_design(h), link) for h in ours]),
        np.mean([numpy_link.rate(h, their_design(h), plain) for h in theirs]),
    )
    cells = [(f"{1e3 * np.median(fast):.2f}", spread(slow / fast)) for fast, slow in (times[:2], times[2:])]
    return [name, *cells[0], *cells[1], "{:.2f} / {:.2f}".format(*rates)]


def rows(rounds: int) -> Iterator[list[str]]:
    return (row(name, case, rounds) for name, case in CASES.items())


def main(quick: bool) -> None:
    with one_core():
        header = (
            "Link",
            "Response, ms",
            "Times faster",
            "`rate-max`, ms",
            "Times faster",
            "bit/s/Hz, ours / baseline",
        )
        table(header, rows(1 if quick else 5))
