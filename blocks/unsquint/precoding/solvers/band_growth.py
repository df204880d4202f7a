"""A start that needs no geometry, and so serves any array.

Each chain begins as the strongest beam that the earlier ones leave on the central subcarrier. It is then
fitted to a band that doubles until it is whole, so that its squint is never more than it can follow.
"""

import numpy as np

from unsquint.model.frames import Complex
from unsquint.model.link import Link
from unsquint.numerics.jit import Array
from unsquint.numerics.linalg.antenna_last import unit_modulus
from unsquint.numerics.phasors import centred_grid, phasors
from unsquint.precoding.analog_design import AnalogDesign, free_feedback_bits
from unsquint.precoding.solvers.ascent import ascend
from unsquint.precoding.solvers.delay_grid import search_grid

_NARROWEST = 4


def grown_beams(h: Complex, link: Link) -> AnalogDesign:
    """`h` is `by_subarray`, and the link's lines are parallel. Steps and loss are left to later ascents."""
    network, rows = link.delay_network, link.rx_antennas
    bands = [(_central(h, rows, width), width) for width in _widths(link.subcarriers)]
    middle = h.reshape(link.tx_antennas, rows, -1)[..., link.subcarriers // 2].T
    connected = network.wired(network.connected, np.empty((0, 0)))[0]
    # Users count as cooperating, since zero-forcing needs a chain for each before it can judge any.
    mode, unlimited = (link.streams, link.stream_snr, False), (link.max_delay, 0.0, 1, 0, 0.0)
    phases, delays = np.empty((link.tx_antennas, 0), np.complex64), np.empty((len(h), 0))
    for chain in range(link.rf_chains):
        earlier = phases * np.repeat(phasors(-link.offsets[link.subcarriers // 2] * delays), link.subarray, 0)
        phases = np.column_stack([phases, _strongest_left(middle, earlier, connected[:, chain], link)])
        delays = np.column_stack([delays, np.full(len(h), link.max_delay / 2)])
        for band, width in bands:
            grid, offsets = search_grid(link, width), centred_grid(width) * (width * link.spacing)
            search, lossless = (
                (grid.magnitude(between=True), grid.centre, unlimited),
                (0.0, np.ones(delays.shape)),
            )
            ascend(band, phases, delays, offsets, *search, mode, lossless, network.panels, chain, 1, 0.0)
    return AnalogDesign(*network.unwired(phases, delays), free_feedback_bits(link))


def _widths(subcarriers: int) -> list[int]:
    """Each is odd if the whole band is, so that all share its centre."""
    doubled = (_NARROWEST * 2**n + subcarriers % 2 for n in range(subcarriers.bit_length()))
    return [*(width for width in doubled if width < subcarriers), subcarriers]


def _central(h: Complex, rows: int, width: int) -> Complex:
    by_row = h.reshape(*h.shape[:2], rows, -1)
    first = (by_row.shape[3] - width) // 2
    return np.ascontiguousarray(by_row[..., first : first + width]).reshape(*h.shape[:2], -1)


def _strongest_left(channel: Complex, earlier: Complex, connected: Array, link: Link) -> Complex:
    """The phases that add most to the rate of `earlier` beams on one subcarrier's channel, (N_T,)."""
    basis = np.linalg.qr(earlier)[0]
    served = channel @ basis
    left = ((channel - served @ basis.conj().T) * connected).astype(complex)
    heard = (served @ served.conj().T).astype(complex)
    heard += (1 / link.stream_snr + 1e-6 * heard.trace().real) * np.eye(len(channel))
    left = np.linalg.solve(np.linalg.cholesky(heard), left)
    beam = left.conj().T @ np.linalg.eigh(left @ left.conj().T)[1][:, -1]
    if not beam.any():  # no channel is left, and the chains need only differ
        beam = phasors(np.arange(len(beam)) * earlier.shape[1] / len(beam))
    return np.asarray(unit_modulus(np.asarray(beam / np.abs(beam).max(), np.complex64)) * connected)
