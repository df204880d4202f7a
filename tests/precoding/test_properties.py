import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import numpy_link
import unsquint as us
from link_support import (
    HYBRIDS,
    SMALL,
    cluster_channel,
    exact_analog,
    exact_precoder,
    gaussian,
    links,
    plain,
    random_paths,
)
from unsquint.channel.response import response


def channel_of(kind, link):
    if kind == "white":
        return gaussian(link.channel_shape)
    if kind == "zero":
        return np.zeros(link.channel_shape)
    if kind == "rank one":
        ray = response(random_paths(1), link.replace(users=1))
        return np.repeat(ray[:, :1], link.rx_antennas, axis=1)
    return cluster_channel(link).h * (1e-7 if kind == "faint" else 1)


def bound(h, weights, link, digital):
    """Zero-forcing bounds only a design that nulls all users; one that leaves a user out may win."""
    if link.multi_user and weights.phases is not None:
        spans = np.linalg.svd(h @ exact_analog(weights, link), compute_uv=False)
        if (spans[:, -1] < 2e-3 * spans[:, 0]).any():
            cooperating = plain(link.replace(users=1))
            return numpy_link.rate(h, numpy_link.digital(h, cooperating), cooperating)
    return digital


@settings(max_examples=150)
@given(links(hardware=True), st.sampled_from(["cluster", "cluster", "white", "rank one", "zero", "faint"]))
def test_every_precoder_keeps_the_constraints_and_stays_below_digital(link, kind):
    h, rates = channel_of(kind, link), {}
    for spec in ("digital", *HYBRIDS):
        weights = us.design(h, link, spec)
        precoder = exact_precoder(weights, link)
        assert_allclose(np.square(abs(precoder)).sum(axis=(1, 2)), link.streams, rtol=1e-3, err_msg=spec)
        rates[spec] = us.rate(h, weights, link)
        assert rates[spec] == pytest.approx(numpy_link.rate(h, precoder, plain(link)), abs=5e-3), spec
        assert 0 <= rates[spec] <= bound(h, weights, link, rates["digital"]) + 1e-3, spec
        with us.ArrayEmulator().alone(link) as step:
            assert step(us.Channel(h), weights).digital_rate == pytest.approx(rates["digital"], abs=1e-3)
        if spec == "digital":
            continue
        assert_allclose(abs(weights.phases), 1, atol=1e-6)
        assert 0 <= weights.delays.min() <= weights.delays.max() <= link.max_delay
        if link.delay_step:
            assert_allclose(
                weights.delays / link.delay_step, np.rint(weights.delays / link.delay_step), atol=1e-6
            )
        if link.phase_bits:
            assert_allclose(weights.phases.astype(complex) ** 2**link.phase_bits, 1, atol=1e-5)
        if weights.atoms is not None:
            assert len(set(weights.atoms)) == link.rf_chains
    assert rates["rate-max"] >= rates["rate-ssp"] - 1e-3


@settings(max_examples=60)
@given(links())
def test_digital_stage_and_baseband_are_the_baselines(link):
    h, theirs = gaussian(link.channel_shape), plain(link)
    best = numpy_link.rate(h, numpy_link.digital(h, theirs), theirs)
    assert us.rate(h, us.design(h, link, "digital"), link) == pytest.approx(best, abs=1e-3)
    weights = us.design(h, link, "e-ssp")
    best = numpy_link.rate(h, numpy_link.hybrid(h, weights.phases, weights.delays, theirs), theirs)
    assert us.rate(h, weights, link) == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("sizes", [(45, 5, 19, 3), (64, 64, 10, 6), (130, 2, 33, 4)])
def test_atoms_are_the_baselines_at_odd_sizes(sizes):
    link = us.Link(**dict(zip(("tx_antennas", "ttds", "subcarriers", "rf_chains"), sizes, strict=True)))
    for frame in range(3):
        h = cluster_channel(link, frame).h
        assert us.design(h, link, "e-ssp").atoms.tolist() == numpy_link.e_ssp(h, plain(link)).tolist()
        assert us.design(h, link, "lce-ssp").atoms.tolist() == sorted(numpy_link.lce_ssp(h, plain(link)))
        ours = us.design(h, link, "rate-ssp:subcarriers=8").atoms
        assert ours.tolist() == numpy_link.rate_ssp(h, plain(link)).tolist()


@pytest.mark.parametrize(("atoms", "coarse"), [(90, 45), (90, 15), (64, 64), (1000, 250)])
def test_the_coarse_stage_is_the_baselines_on_any_grid(atoms, coarse):
    link = us.Link(tx_antennas=21, ttds=3, subcarriers=12, rf_chains=2)
    step, stride = 3, atoms // coarse
    rows = numpy_link.dictionary(plain(link), step, stride, atoms)
    for frame in range(3):
        h = cluster_channel(link, frame).h
        ours = us.design(h, link, f"lce-ssp:atoms={atoms}:coarse={coarse}:refine=0").atoms
        energy = numpy_link.energy(rows, numpy_link.digital(h[::step], plain(link)))
        assert ours.tolist() == sorted(stride * numpy_link.peaks(energy, 2))


def test_bare_phases_and_delays_are_no_weights():
    with pytest.raises(us.InputError, match="register_precoder"):
        us.rate(gaussian(SMALL.channel_shape), us.from_atoms([1, 2, 3, 4], SMALL), SMALL)


def test_of_two_users_on_one_ray_the_first_is_served():
    link = SMALL.replace(users=2)
    h = channel_of("rank one", link)
    assert us.rate(h, us.design(h, link, "digital"), link) == pytest.approx(
        np.log2(1 + 10 * np.square(abs(h[0, 0])).sum()), abs=1e-3
    )


def test_a_faint_channel_at_a_high_snr_is_the_same_link():
    h, loud = cluster_channel(SMALL).h, SMALL.replace(snr_db=150)
    for spec in ("digital", "lce-ssp", "e-ssp", "rate-ssp", "rate-max"):
        expected = us.rate(h, us.design(h, SMALL, spec), SMALL)
        assert us.rate(h * 1e-7, us.design(h * 1e-7, loud, spec), loud) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda h: np.where(np.arange(32) == 9, np.nan, h), "NaN or infinity at subcarrier 0, rx 0, tx 9"),
        (lambda h: h * 1e20, "too large"),
        (lambda h: h.T, r"shape \(32, 4, 16\) does not fit"),
        (lambda h: h.astype(str), "array of numbers"),
    ],
)
def test_a_bad_channel_is_refused_before_any_kernel(spoil, message):
    h = cluster_channel(SMALL).h
    weights = us.design(h, SMALL)
    for call in (lambda h: us.design(h, SMALL), lambda h: us.rate(h, weights, SMALL)):
        with pytest.raises(us.InputError, match=message):
            call(spoil(h))
