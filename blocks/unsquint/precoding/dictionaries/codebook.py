"""The paper's dictionaries, and its feasible codebook of phases and delays."""

import cmath
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from unsquint.model.frames import Channel, Complex, Indexes, Real
from unsquint.model.link import Link
from unsquint.numerics.jit import Array, brief_kernel
from unsquint.numerics.phasors import phasors
from unsquint.precoding.algorithm import Algorithm, Random
from unsquint.precoding.analog_design import AnalogDesign, index_bits
from unsquint.settings.errors import InputError, unknown
from unsquint.settings.parameters import parameter

KINDS = ("feasible", "ideal", "flat")
_PAPER_ATOMS = 1024


def grid_sines(atoms: ArrayLike, size: int) -> Real:
    """φ_g = -1 + (2g + 1) / G. The atom that serves a departure angle θ has φ = -sin θ."""
    return np.asarray(np.multiply(atoms, 2 / size) + (1 / size - 1))


def lines_of(kind: str, link: Link) -> int:
    """The dictionaries differ in their delay lines alone: the link's, one an antenna, or one for all."""
    if kind not in KINDS:
        raise unknown("dictionary", kind, KINDS)
    return {"feasible": link.ttds, "ideal": link.tx_antennas, "flat": 1}[kind]


def steer(
    sines: Real, link: Link, feedback_bits: int, atoms: Indexes | None = None, flat: bool = False
) -> AnalogDesign:
    """One chain towards each φ; a delay line takes the delay of its subarray's middle antenna."""
    across = 0.0 if flat else 0.5 / link.carrier
    at_carrier, delays = _steer(sines, link.ttds, link.subarray, across)
    return AnalogDesign(at_carrier, delays, feedback_bits, atoms)


@brief_kernel
def _steer(sines: Array, lines: int, subarray: int, seconds_across: float) -> tuple[Array, Array]:
    antennas = lines * subarray
    at_carrier, delays = np.empty((antennas, len(sines)), np.complex64), np.empty((lines, len(sines)))
    for c in range(len(sines)):
        phasor, step = 1 + 0j, cmath.rect(1.0, -np.pi * sines[c])
        for t in range(antennas):
            at_carrier[t, c], phasor = phasor, phasor * step
        for line in range(lines):
            middle = line * subarray + subarray // 2
            delays[line, c] = (middle * sines[c] + (sines[c] < 0) * (antennas - 1)) * seconds_across
    return at_carrier, delays


def dictionary(link: Link, subcarrier: int, kind: str = "feasible", atoms: int = _PAPER_ATOMS) -> Complex:
    """One subcarrier's measurement matrix, (N_T, G), with entries of unit modulus.

    "flat" is the narrowband one, "ideal" scales its angles by f_k / f_c, and "feasible" is what the
    link's delay lines make of that. The precoders never form these matrices.
    """
    if not 0 <= subcarrier < link.subcarriers:
        raise InputError(f"subcarrier {subcarrier} is not among the link's 0 to {link.subcarriers - 1}")
    sines, antennas = grid_sines(np.arange(atoms), atoms), np.arange(link.tx_antennas)[:, None]
    if kind == "feasible":
        delays = np.repeat(steer(sines, link, 0).delays, link.subarray, axis=0)
    else:
        subarray = link.tx_antennas // lines_of(kind, link)
        delays = antennas // subarray * sines / (2 * link.carrier)
    return phasors(-(antennas * sines / 2 + link.offsets[subcarrier] * delays))


@dataclass(frozen=True)
class CodebookAlgorithm(Algorithm):
    """Picks N_RF atoms, so that N_RF log2 G bits describe the analog precoder."""

    kind: ClassVar[str] = "feasible"

    atoms: int | None = parameter(
        None, minimum=2, maximum=2**18, doc="size of the codebook, G; 1024, or a multiple that reaches N_T"
    )

    def size(self, link: Link) -> int:
        return self.atoms or -(-link.tx_antennas // _PAPER_ATOMS) * _PAPER_ATOMS

    def check(self, link: Link) -> None:
        if self.size(link) % 2 or self.size(link) < link.rf_chains:
            raise InputError(f"atoms={self.atoms} must be even and at least `rf_chains` {link.rf_chains}")

    def select(self, h: Complex, link: Link) -> Indexes:
        raise NotImplementedError

    def beams(self, atoms: Indexes, link: Link) -> AnalogDesign:
        size = self.size(link)
        return steer(grid_sines(atoms, size), link, len(atoms) * index_bits(size), atoms, self.kind == "flat")

    def design(self, channel: Channel, link: Link, random: Random) -> AnalogDesign:
        return self.beams(self.select(channel.h, link), link)
