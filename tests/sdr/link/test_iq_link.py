import dataclasses
from dataclasses import replace

import numpy as np
import pytest

import unsquint as us
from sdr_support import SISO, SMALL, channels, noise, passed, precoded, rays
from unsquint.model.link import Link
from unsquint.model.samples import Samples
from unsquint.sdr.gnuradio.tags import Tag, pack, unpack
from unsquint.sdr.link.iq_link import IqLink
from unsquint.sdr.link.tap_filter import TapFilter
from unsquint.settings.errors import InputError, UnsquintWarning

pytestmark = pytest.mark.filterwarnings("ignore:the SINR is")  # the small link has few subcarriers

RAW = {"noise": False, "unit_gain": False, "combiner": False}
ONE = SMALL.replace(streams=1)


def taps_of(link, effective, **options):
    """(taps, outputs, inputs), from an impulse on each stream in turn."""
    length, streams = options.get("taps", 256), link.streams
    x = np.zeros((streams * length, streams), np.complex64)
    x[np.arange(streams) * length, np.arange(streams)] = 1
    y, summary = passed(x, link, [effective], **(RAW | options))
    return y.reshape(streams, length, -1).transpose(1, 2, 0), summary


def spectrum(taps, frequencies):
    return np.tensordot(np.exp(-2j * np.pi * np.outer(frequencies, np.arange(len(taps)))), taps, 1)


def scrambled(effective, seed):
    """The same precoder as another SVD might have given it."""
    random, (subcarriers, _, streams) = np.random.default_rng(seed), effective.g.shape
    mix = np.stack([np.eye(streams)[random.permutation(streams)] for _ in range(subcarriers)])
    mix = (mix * np.exp(2j * np.pi * random.random((subcarriers, 1, streams)))).astype(np.complex64)
    weights = replace(effective.weights, baseband=effective.weights.baseband @ mix)
    return replace(effective, g=effective.g @ mix, weights=weights)


def power_db(x):
    return 10 * np.log10(np.mean(np.abs(x) ** 2))


@pytest.mark.parametrize(
    ("taps", "outputs", "inputs", "items"),
    [(1, 1, 1, 9), (37, 3, 2, 9000), (256, 1, 1, 70001), (342, 2, 5, 3)],
)
def test_the_filter_is_a_convolution(taps, outputs, inputs, items):
    h, x = noise(taps, outputs, inputs) / taps**0.5, noise(items + taps - 1, inputs, seed=1)
    expected = [sum(np.convolve(x[:, s], h[:, r, s], "valid") for s in range(inputs)) for r in range(outputs)]
    np.testing.assert_allclose(TapFilter(h)(x[: taps - 1], x[taps - 1 :]), np.transpose(expected), atol=1e-5)


@pytest.mark.parametrize("view", ["band", "symbols"])
def test_the_output_does_not_depend_on_the_cuts(view):
    updates = [precoded(channel, SMALL) for channel in channels(SMALL, 4)]
    x = noise(3000, 2 * (64 if view == "symbols" else 1))
    cuts = sorted([*np.random.default_rng(0).integers(3000, size=60), 1, 2, 700, 700, 1399, 1401])
    options = {"update_every": 700, "fade": 300, "view": view, "snr_at": "output"}
    whole, pieces = (passed(x, SMALL, updates, each, **options)[0] for each in ((), cuts))
    np.testing.assert_allclose(pieces, whole, atol=1e-5)
    assert power_db(whole - passed(x, SMALL, updates[:1], **options)[0]) > -20


@pytest.mark.parametrize(
    ("spec", "changes", "flaws"),
    [
        ("lce-ssp", {}, {}),
        ("digital", {}, {}),
        ("phase-only", {"streams": 1}, {}),
        ("lce-ssp", {"users": 2}, {}),
        ("lce-ssp", {"delay_stage": "baseband", "subcarriers": 45}, {}),
        ("lce-ssp", {}, {"phase_bits": 2, "line_loss_db": 3, "gain_error_db": 1}),
    ],
)
def test_samples_meet_the_channel_of_the_frequency_domain_model(spec, changes, flaws):
    link = SMALL.replace(**changes)
    effective = precoded(channels(link)[0], link, spec, **flaws)
    heard = spectrum(taps_of(link, effective, taps=2048)[0], link.offsets / link.bandwidth)
    # G Gᴴ is the same in any order and phase of the streams.
    found, expected = (g @ g.conj().swapaxes(1, 2) for g in (heard, effective.g))
    assert np.linalg.norm(found - expected) < 0.05 * np.linalg.norm(expected)


def test_a_delay_spread_beyond_k_samples_does_not_alias_and_the_flight_time_is_gone():
    taps, summary = taps_of(SISO, precoded(rays(SISO, [1, 0.5j], [400e-9, 415e-9]), SISO))
    assert summary["delay"] == 0
    np.testing.assert_allclose(
        taps[:, 0, 0] / taps[0, 0, 0], np.eye(256)[0] + 0.5j * np.eye(256)[150], atol=1e-3
    )


def test_a_response_without_paths_is_said_to_alias():
    effective = replace(precoded(rays(SISO, [1, 0.5], [400e-9, 415e-9]), SISO), paths=None)
    with pytest.warns(UnsquintWarning, match="aliases delays that are more than 12.8 ns"):
        taps, _ = taps_of(SISO, effective)
    np.testing.assert_allclose(
        np.abs(taps[:, 0, 0]), np.eye(256)[0] + 0.5 * np.eye(256)[150 - 128], atol=1e-3
    )


@pytest.mark.filterwarnings("ignore:this channel has no paths")
def test_a_response_without_paths_is_met_on_its_subcarriers():
    effective = replace(precoded(channels(SMALL)[0], SMALL), paths=None)
    heard = spectrum(taps_of(SMALL, effective)[0], SMALL.offsets / SMALL.bandwidth)
    found, expected = (g @ g.conj().swapaxes(1, 2) for g in (heard, effective.g))
    assert np.linalg.norm(found - expected) < 0.06 * np.linalg.norm(expected)


def test_the_energy_that_a_short_filter_cuts_off_is_told():
    effective = precoded(rays(SISO, [1, 0.5], [0, 15e-9]), SISO)
    with pytest.warns(UnsquintWarning, match="`taps` 64 cuts off 20.0%"):
        assert taps_of(SISO, effective, taps=64)[1]["cut"] == pytest.approx(0.2, abs=1e-3)


def test_beams_far_apart_in_delay_keep_their_gain_between_the_subcarriers():
    link = SMALL.replace(streams=1, ttds=32)
    effective = precoded(rays(link, [1, 1], [0, 16.05e-9], [-0.5, 0.4]), link)
    taps, _ = taps_of(link, effective)
    assert power_db(spectrum(taps, np.linspace(-0.45, 0.45, 999))) == pytest.approx(
        power_db(effective.g), abs=0.1
    )


def test_too_few_subcarriers_for_the_delay_spread_are_told():
    link = Link(tx_antennas=4, rx_antennas=1, subcarriers=8)
    with pytest.warns(UnsquintWarning, match="raise `subcarriers`"):
        taps_of(link, precoded(channels(link)[0], link, "digital"), taps=1024)


def test_the_phase_and_order_of_an_svd_do_not_smear_the_response():
    link = Link(streams=2)
    effective = precoded(channels(link, delay_spread="60ps")[0], link)
    mixed = scrambled(effective, 1)
    plain, other = (taps_of(link, each)[0] for each in (effective, mixed))
    np.testing.assert_allclose(np.abs(other), np.abs(plain), atol=1e-3)

    def share_of_the_strongest_taps(taps):
        energy = np.sort((np.abs(taps) ** 2).sum((1, 2)))
        return energy[-32:].sum() / energy.sum()

    assert share_of_the_strongest_taps(np.fft.ifft(mixed.g, axis=0)) < 0.6
    assert share_of_the_strongest_taps(other) > 0.95


def test_a_stream_that_gets_no_power_is_told():
    with pytest.warns(UnsquintWarning, match="no power to 1 of the 2 streams"):
        taps_of(SMALL, precoded(rays(SMALL, [1], [0]), SMALL))


@pytest.mark.filterwarnings("ignore:this channel has no paths")
@pytest.mark.parametrize("with_paths", [True, False])
def test_the_phase_and_order_of_an_svd_do_not_show_at_an_update(with_paths):
    effective, x = precoded(channels(SMALL)[0], SMALL), noise(4000, 2)
    effective = effective if with_paths else replace(effective, paths=None)
    updates = [effective, *(scrambled(effective, seed) for seed in range(3))]
    held, updated = (passed(x, SMALL, each, update_every=1000, **RAW)[0] for each in (updates[:1], updates))
    assert power_db(updated - held) < power_db(held) - 60


def test_a_moving_channel_changes_smoothly_from_update_to_update():
    moving = channels(SMALL, 12, speed=0.03, frame_interval=1e-3)  # a hundredth of a wavelength a frame
    x = np.tile(noise(1024, 2), (13, 1))
    y = passed(x, SMALL, [precoded(each, SMALL) for each in moving], update_every=1024, fade=1, **RAW)[0]
    periods = y.reshape(13, 1024, -1)[1:12]
    steps = [power_db(step) - power_db(y) for step in np.diff(periods, axis=0)]
    assert -45 < min(steps) <= max(steps) < -15


def test_doppler_turns_the_phase():
    updates = [precoded(rays(SISO, [np.exp(0.3j * n)], [1e-9]), SISO) for n in range(4)]
    y = passed(np.ones((4000, 1), np.complex64), SISO, updates, update_every=1000, fade=100, **RAW)[0]
    np.testing.assert_allclose(np.angle(y[999::1000, 0] / y[999, 0]), [0, 0.3, 0.6, 0.9], atol=1e-3)


def test_an_update_does_not_click():
    updates = [precoded(rays(SISO, [gain], [1e-9]), SISO) for gain in (1, -1, 1j)]
    ones = np.ones((6000, 1), np.complex64)
    smooth, hard = (passed(ones, SISO, updates, update_every=2000, fade=n, **RAW)[0][300:] for n in (1024, 1))
    assert np.abs(np.diff(smooth, axis=0)).max() < 0.004
    np.testing.assert_allclose(smooth[-1], hard[-1], atol=1e-5)
    assert abs(smooth[3500, 0] + smooth[0, 0]) < 1e-4


def test_the_squint_shows_across_the_band_and_in_its_slices():
    link = Link(rx_antennas=1, rf_chains=1)
    channel, edge = rays(link, [1], [5e-9], 0.7), 120
    for spec, (least, most) in {"phase-only": (15, 60), "lce-ssp": (-0.1, 3)}.items():
        effective = precoded(channel, link, spec)
        model = 20 * np.log10(np.abs(effective.g[[64, edge], 0, 0]))
        assert least < model[0] - model[1] < most
        whole = spectrum(taps_of(link, effective)[0], link.offsets[[64, edge]] / link.bandwidth)
        assert np.abs(np.abs(whole) - np.abs(effective.g[[64, edge]])).max() < 0.02 * np.abs(whole).max()
        for offset, expected in zip(link.offsets[[64, edge]], model, strict=True):
            taps, _ = taps_of(link, effective, sample_rate=1e6, offset=offset)
            assert power_db(taps.sum()) == pytest.approx(expected, abs=0.05)


def test_a_slice_has_the_delays_of_its_own_sample_rate():
    taps, _ = taps_of(SISO, precoded(rays(SISO, [1, 0.5], [1e-6, 1.5e-6]), SISO), sample_rate="20MHz")
    np.testing.assert_allclose(np.abs(taps[:, 0, 0]), np.eye(256)[0] + 0.5 * np.eye(256)[10], atol=1e-3)


@pytest.mark.parametrize(("inputs", "combiner", "outputs"), [(1, True, 1), (2, True, 2), (1, False, 2)])
def test_level_and_noise_are_as_the_model_says(inputs, combiner, outputs):
    link = SMALL.replace(streams=inputs, snr_db=-3, subcarriers=512)
    effective, x = precoded(channels(link)[0], link), 0.1 * noise(60_000, inputs)
    clean, _ = passed(x, link, [effective], combiner=combiner, noise=False)
    noisy, summary = passed(x, link, [effective], combiner=combiner, signal_power_db=-20)
    assert clean.shape == (len(x), outputs)
    assert power_db(clean) == pytest.approx(-20, abs=0.1)
    model = 10 * np.log10(link.stream_snr * np.sum(np.abs(effective.g) ** 2) / link.subcarriers / outputs)
    assert power_db(clean) - power_db(noisy - clean) == pytest.approx(summary["output_snr_db"], abs=0.1)
    assert summary["output_snr_db"] == pytest.approx(model, abs=0.1)


def test_a_signal_far_below_the_noise_does_not_raise_the_output_without_bound():
    y, summary = passed(noise(20_000, 1), SISO, [precoded(rays(SISO, [1e-5], [0]), SISO)])
    assert summary["output_snr_db"] == pytest.approx(-90, abs=0.01)
    assert power_db(y) == pytest.approx(10, abs=0.2)


def test_the_snr_can_be_set_at_the_output():
    y, _ = passed(
        np.zeros((50_000, 1), np.complex64), ONE, [precoded(channels(ONE)[0], ONE)], snr_at="output"
    )
    assert power_db(y) == pytest.approx(-10, abs=0.1)


def test_one_stream_of_two_takes_the_stronger():
    effective = scrambled(precoded(channels(SMALL)[0], SMALL), 0)
    y, _ = passed(noise(20_000, 1), SMALL, [effective], **(RAW | {"combiner": True}))
    assert power_db(y) > 10 * np.log10(np.sum(np.abs(effective.g) ** 2) / SMALL.subcarriers / 2)


def test_symbols_meet_each_subcarrier_on_its_own():
    effective = precoded(channels(SMALL)[0], SMALL)
    units = np.repeat(np.eye(2, dtype=np.complex64), 64, axis=1)
    x = np.concatenate([units, noise(5, 128)])
    y = passed(x, SMALL, [effective], view="symbols", **RAW)[0].reshape(7, 2, 64)
    g = y[:2].transpose(2, 1, 0)
    np.testing.assert_allclose(g @ g.conj().mT, effective.g @ effective.g.conj().mT, atol=1e-3)
    np.testing.assert_allclose(y[2:], np.einsum("krs,nsk->nrk", g, x[2:].reshape(5, 2, 64)), atol=1e-4)


def test_tags_stay_on_their_items_and_nothing_crosses_a_gap():
    effective, tags = precoded(rays(SISO, [1, 1], [0, 5e-9]), SISO), [Tag.of(107, "rx_freq", 1e9)]
    with IqLink(noise=False).alone(SISO, effective=[effective]) as step:
        first = step(Samples(noise(10, 1), 100, pack(tags)))
        after_gap = step(Samples(np.zeros((200, 1), np.complex64), 111))
    assert (first.first, unpack(first.tags), after_gap.first) == (100, tags, 111)
    assert not after_gap.x.any()


def test_a_nan_spoils_nothing_else():
    effective, x = precoded(channels(ONE)[0], ONE), noise(1000, 1)
    x[500] = 0
    expected, _ = passed(x, ONE, [effective])
    x[500] = np.nan
    with pytest.warns(UnsquintWarning, match="NaN"):
        assert np.array_equal(passed(x, ONE, [effective])[0], expected)


def test_an_outage_leaves_noise():
    y, summary = passed(noise(20_000, 1), SISO, [precoded(rays(SISO, [0], [0]), SISO)])
    assert summary["rate"] == 0
    assert power_db(y) == pytest.approx(-10, abs=0.2)


@pytest.mark.parametrize(
    ("width", "options", "cause"),
    [
        (3, {}, "`streams` is 2"),
        (65, {"view": "symbols"}, "whole symbols"),
        (1, {"offset": 1e9}, "needs its `sample_rate`"),
        (1, {"offset": 5e9, "sample_rate": 1e6}, "reaches beyond"),
        (1, {"offset": 1e9, "view": "band"}, "`offset` has no effect"),
        (1, {"noise": False, "snr_at": "output"}, "`snr_at` has no effect"),
        (1, {"live": True, "update_every": 9}, "give one"),
        (1, {"fade": 9}, "`fade` has no effect"),
        (1, {}, "no channel came"),
    ],
)
def test_refusals(width, options, cause):
    with pytest.raises(InputError, match=cause):
        passed(noise(4, width), SMALL, [], **options)


@pytest.mark.parametrize("spoilt", ["phases", "delays", "baseband"])
def test_weights_of_the_wrong_shape_never_reach_a_kernel(spoilt):
    link = us.Link(tx_antennas=32, ttds=4, subcarriers=16)
    with us.ChannelSource().alone(link) as draw, us.ArrayEmulator().alone(link) as radiate:
        channel = draw()
        effective = radiate(channel, us.design(channel, link))
    weights = dataclasses.replace(effective.weights, **{spoilt: getattr(effective.weights, spoilt)[:3]})
    with (
        us.IqLink().alone(link, effective=[dataclasses.replace(effective, weights=weights)]) as step,
        pytest.raises(us.InputError, match="does not fit the link"),
    ):
        step(us.Samples(np.ones((8, 1), np.complex64)))
