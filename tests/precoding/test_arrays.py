"""The precoders on every array and network."""

import numpy as np
import pytest

import numpy_link
import unsquint as us
from geometry_support import (
    CASES,
    LAYOUTS,
    NETWORKS,
    drawn,
    near_field_users,
    network_link,
    share,
    small_link,
)
from link_support import exact_precoder, gaussian, plain, run_json, stream

CODEBOOKS = ("heuristic", "lce-ssp", "e-ssp", "rate-ssp")
TO_BEAT = {"full": 65.89, "sub": 58.37, "parallel": 58.59, "serial": 65.46, "hybrid": 59.83}


@pytest.mark.parametrize("name", CASES)
def test_the_reference_arrays_reach_their_shares(capsys, name):
    found = run_json(capsys, "--channel=etoile", *CASES[name]["flags"], "--precoder=digital,rate-max")
    assert found["precoders"]["digital"]["rates"] == pytest.approx(CASES[name]["digital"], abs=0.002)
    assert 100 * found["precoders"]["rate-max"]["share"] >= CASES[name]["share_to_reach"]


@pytest.mark.parametrize("name", TO_BEAT)
def test_rate_max_beats_the_published_designs_of_each_network(name):
    link, rates = network_link(name), []
    with us.ArrayEmulator().alone(link) as array:
        for h in map(near_field_users, NETWORKS["cases"]):
            weights = us.design(h, link, "rate-max")
            array(us.Channel(h), weights)  # refuses what the network cannot do
            rates.append(numpy_link.rate(h, exact_precoder(weights, link), plain(link)))
    assert np.mean(rates) > TO_BEAT[name]


@pytest.mark.parametrize(
    "more", [{}, {"delay_step": 2e-12, "phase_bits": 3}, {"users": 2, "rx_array": "line"}]
)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_designs_are_valid_and_their_rates_true(layout, more):
    link = small_link(layout, **more)
    channel, rates = drawn(link, normalize=True), {}
    for spec in ("am", "rate-max", "rate-max:delays=off"):
        weights = us.design(channel.h, link, spec)
        precoder = exact_precoder(weights, link)
        rates[spec] = numpy_link.rate(channel.h, precoder, plain(link))
        assert us.rate(channel.h, weights, link) == pytest.approx(rates[spec], rel=1e-3)
        assert np.square(np.abs(precoder)).sum(axis=(1, 2)) == pytest.approx(link.streams, rel=1e-3)
        with us.ArrayEmulator().alone(link) as array:
            assert array(channel, weights).g == pytest.approx(channel.h @ precoder, abs=2e-3)
    assert rates["rate-max"] > 0.97 * max(rates.values())


@pytest.mark.parametrize("spec", CODEBOOKS)
@pytest.mark.parametrize(
    "array", [{"tx_array": "planar:16x16"}, {"tx_array": "planar:8x32:facing=30"}, {"wavefront": "spherical"}]
)
def test_codebooks_find_a_direct_path_on_a_planar_array_and_in_the_near_field(spec, array):
    link = us.Link(rx_antennas=1, rf_chains=1, subcarriers=16, distance=3, ttds=64, snr_db=-20, **array)
    h = drawn(link, "los", azimuth=35, zenith=100, normalize=True).h
    assert share(h, link, spec) > 0.88
    weights = us.design(h, link, spec)
    phases, delays = us.from_atoms(weights.atoms, link, spec)
    assert phases == pytest.approx(weights.phases, abs=1e-4)
    assert delays == pytest.approx(weights.delays, abs=1e-16)


@pytest.mark.parametrize("spec", CODEBOOKS)
@pytest.mark.parametrize("layout", ["circular", "table", "sub", "serial"])
def test_a_codebook_that_does_not_fit_names_a_design_that_does(layout, spec):
    link = small_link(layout)
    with pytest.raises(us.InputError, match="use rate-max or am"):
        us.design(drawn(link).h, link, spec)


def test_rate_max_serves_an_array_that_nobody_described():
    circle = us.Link(tx_array="circular", subcarriers=32)
    h = drawn(circle, "etoile", normalize=True).h
    assert share(h, us.Link(subcarriers=32), "rate-max") > share(h, circle, "rate-max") - 0.01


@pytest.mark.parametrize(
    ("source", "array"),
    [("etoile", {"tx_array": "planar:16x16"}), ("los", {"distance": 2, "wavefront": "spherical"})],
)
def test_the_denoiser_serves_a_planar_array_and_the_near_field(source, array):
    link = us.Link(subcarriers=32, **array)
    channel = drawn(link, source, normalize=True)
    with us.CsiEstimator(error_db=0, denoise=True).alone(link) as estimate:
        assert np.mean(np.abs(estimate(channel).h - channel.h) ** 2) < 0.06


def test_the_denoiser_refuses_an_array_that_it_does_not_know():
    link = small_link("circular")
    with (
        pytest.raises(us.InputError, match="planar"),
        us.CsiEstimator(error_db=0, denoise=True).alone(link) as step,
    ):
        step(us.Channel(gaussian((12, 4, 32))))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_rate_max_on_lossy_stepped_lines_never_ends_below_having_none(layout):
    link = small_link(layout, delay_step=2e-12, phase_bits=4)

    def rate(spec):
        source, array = us.ChannelSource(frames=2, normalize=True), us.ArrayEmulator(line_loss_db=0.5)
        return stream(link, source=source, precoder=us.Precoder(spec), array=array).rate

    assert rate("rate-max") >= rate("rate-max:delays=off") - 1e-3


@pytest.mark.parametrize("layout", ["planar sub", "serial", "table"])
def test_a_users_own_design_is_set_on_the_network(layout):
    link = small_link(layout)
    h = drawn(link).h
    best = us.design(h, link, "rate-max")
    us.register_precoder("as-found")(lambda h, link: (best.phases, best.delays))
    assert us.rate(h, us.design(h, link, "as-found"), link) == pytest.approx(us.rate(h, best, link), rel=1e-3)


def test_a_users_delays_that_lines_in_series_cannot_set_are_warned_of():
    link, rising = small_link("serial"), np.arange(4)[:, None] * np.full(4, 1e-11)
    us.register_precoder("rising")(lambda h, link: (np.ones((32, 4), complex), rising))
    with pytest.warns(us.UnsquintWarning, match="serial lines cannot"):
        us.design(drawn(link).h, link, "rising")
