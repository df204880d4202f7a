import numpy as np
import pytest

import unsquint as us
from geometry_support import LAYOUTS, C, drawn, small_link, unit
from link_support import exact_analog


@pytest.mark.parametrize("distance", [None, 0.4])
@pytest.mark.parametrize("stage", ["rf", "baseband"])
@pytest.mark.parametrize("layout", sorted(LAYOUTS.keys() - {"turned"}))
def test_the_pattern_is_the_sum_over_elements(layout, stage, distance):
    link = small_link(layout, delay_stage=stage)
    weights = us.design(drawn(link, normalize=True).h, link, "rate-max")
    azimuth, zenith = np.broadcast_arrays(np.linspace(-80, 80, 7), np.array([[70], [95]]))
    towards, positions = np.moveaxis(unit(azimuth, zenith), 0, -1), link.tx_geometry.positions
    if distance is None:
        lengths = -towards @ positions
    else:
        lengths = np.linalg.norm(distance * towards[..., None] - positions, axis=-2)
    steering = np.exp(-2j * np.pi * np.multiply.outer(link.carrier + link.offsets, lengths) / C)
    power = np.abs(steering @ exact_analog(weights, link)[:, None]) ** 2
    expected = power / (link.tx_antennas * np.count_nonzero(weights.phases[:, 0]))
    assert us.beam_pattern(weights, link, azimuth, zenith, distance) == pytest.approx(expected, abs=1e-4)


def test_a_focused_beam_peaks_at_its_receiver():
    link = us.Link(rx_antennas=1, rf_chains=1, ttds=64, distance=2, wavefront="spherical", subcarriers=8)
    h, distances = drawn(link, "los", azimuth=25, normalize=True).h, np.linspace(1, 4, 13)
    for spec in ("digital", "rate-max"):
        gains = us.beam_pattern(us.design(h, link, spec), link, 25, distance=distances)[..., 0].mean(axis=0)
        assert distances[gains.argmax()] == 2
        assert gains.max() > 0.97


@pytest.mark.parametrize(
    "place", [{"azimuth": "left"}, {"distance": 0}, {"azimuth": [1, 2], "zenith": [1] * 3}]
)
def test_a_place_that_is_none_is_refused(place):
    link = small_link("planar")
    with pytest.raises(us.InputError):
        us.beam_pattern(us.design(drawn(link).h, link), link, **place)
