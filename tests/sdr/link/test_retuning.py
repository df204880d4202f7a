"""PMT messages into and out of a running link."""

from contextlib import contextmanager

import numpy as np
import pytest
import zmq

from sdr_support import SMALL, channels, free_address, noise, passed, peer, precoded, until
from unsquint.hardware.emulator import ArrayEmulator
from unsquint.metrics.rate import rate
from unsquint.model.samples import Samples
from unsquint.precoding.design import design
from unsquint.sdr.gnuradio.pmt import Pair, decode, encode
from unsquint.sdr.link.iq_link import IqLink
from unsquint.settings.errors import UnsquintWarning

LINK = SMALL.replace(streams=1, subcarriers=256, bandwidth=30e9)
X = noise(8192, 1)


@contextmanager
def running(frames, **options):
    """Gives `step`, and `tune(message)`, which sends samples until the next report and returns that."""
    block = IqLink(control=free_address(), report=free_address(), **options)
    updates = [precoded(frame, LINK) for frame in frames]
    with (
        peer(zmq.PUSH, block.control, bind=True) as control,
        peer(zmq.PULL, block.report, bind=False) as reports,
        block.alone(LINK, effective=updates, channel=frames) as step,
    ):

        def send(x=X):
            return step(Samples(x, block.items)).x

        def tune(*messages):
            for message in messages:
                control.send(message if isinstance(message, bytes) else encode(message))
            until(lambda: len(send(X[:0])) or reports.poll(0))
            return decode(reports.recv())

        yield send, tune


def test_a_report_holds_the_rate_and_what_a_real_array_needs():
    (channel,) = channels(LINK)
    weights = design(channel, LINK, "lce-ssp")
    with running([channel]) as (_, tune):
        report = tune()
    assert report["rate"] == pytest.approx(rate(channel.h, weights, LINK))
    np.testing.assert_allclose(np.exp(1j * report["phases"]).reshape(32, -1), weights.phases, atol=1e-5)
    assert np.array_equal(report["delays"].reshape(4, report["rf_chains"]), weights.delays)


def test_a_message_changes_the_precoder_that_the_samples_meet():
    (channel,), options = channels(LINK), {"noise": False, "unit_gain": False, "taps": 1024}
    with running([channel], array=ArrayEmulator(shifter_loss_db=2), **options) as (send, tune):
        tune()
        before = send()
        assert tune(Pair("precoder", "phase-only"))["precoder"] == "phase-only"
        after = [send() for _ in range(2)][1]
    wanted = passed(
        np.tile(X, (2, 1)), LINK, [precoded(channel, LINK, "phase-only", shifter_loss_db=2)], **options
    )
    spectra = [np.abs(np.fft.fft(y[-len(X) :, 0])) for y in (before, after, wanted[0])]
    assert np.linalg.norm(spectra[1] - spectra[2]) < 0.02 * np.linalg.norm(spectra[2])
    assert np.linalg.norm(spectra[0] - spectra[2]) > 0.2 * np.linalg.norm(spectra[2])


@pytest.mark.filterwarnings("ignore:the SINR is")
def test_a_message_changes_the_noise_and_later_updates_keep_both_settings():
    frames = channels(LINK, 2)
    with running(frames, snr_at="output", update_every=3 * len(X), taps=1024) as (send, tune):
        tune()
        assert np.var(send(0 * X)) == pytest.approx(0.1, rel=0.05)
        tune({"snr_db": 30, "precoder": "digital"})
        assert [np.var(send(0 * X)) for _ in range(4)][1:] == pytest.approx([0.001] * 3, rel=0.05)
        report = tune()
    assert (report["frame"], report["precoder"], report["snr_db"]) == (1, "digital", 30)
    assert report["rate"] == pytest.approx(report["digital_rate"], rel=1e-4)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (b"snr_db 3", "not a serialized PMT"),
        (encode({"snr_db": 3.0})[:-2], "cut short"),
        (b"\x07" * 5000, "nested"),
        ({"snr": 3}, "did you mean snr_db"),
        ({"snr_db": float("nan")}, "finite"),
        ({"snr_db": 3, "precoder": "mine.py"}, "not one of the precoders"),
        ({"precoder": "lce-ssp:course=3"}, "coarse"),
        ([1, 2], "neither a dict"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_named_and_changes_nothing(message, cause):
    with running(channels(LINK), taps=1024) as (_, tune):
        tune()
        with pytest.warns(UnsquintWarning, match=cause):
            report = tune(message, {"precoder": "phase-only"})
    assert (report["precoder"], report["snr_db"]) == ("phase-only", 10)
