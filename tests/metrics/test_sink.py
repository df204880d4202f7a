import csv
import json
import time

import numpy as np
import pytest
from scipy import stats

import unsquint as us
from link_support import SMALL, gaussian, stream


def effective(g, link):
    baseband = np.zeros((link.subcarriers, link.tx_antennas, link.streams), np.complex64)
    return us.EffectiveChannel(g, 50.0, us.Weights(None, None, baseband, precoder="=cmd()"))


def test_mean_interval_share_and_rates_over_the_band():
    channels, sink = [gaussian((16, 4, 4), seed) for seed in range(6)], us.RateSink()
    with sink.alone(SMALL) as step:
        for g in channels:
            step(effective(g, SMALL))
    expected = np.log2(1 + 2.5 * np.linalg.svd(channels, compute_uv=False) ** 2).sum(axis=2)
    rates, result = expected.mean(axis=1), sink.result
    assert result.rates == pytest.approx(rates, abs=1e-4)
    assert result.subcarrier_rates == pytest.approx(expected.mean(axis=0), abs=1e-4)
    interval = stats.t.interval(0.95, 5, rates.mean(), stats.sem(rates))
    assert (result.rate - result.ci95, result.rate + result.ci95) == pytest.approx(interval, abs=1e-4)
    assert result.share == pytest.approx(rates.mean() / 50, abs=1e-5)


def test_each_users_rate_counts_interference():
    link, sink = SMALL.replace(users=2), us.RateSink()
    with sink.alone(link) as step:
        step(effective(np.tile(np.complex64([[2, 1j], [0, 1]]), (16, 1, 1)), link))
    assert sink.result.user_rates == pytest.approx([np.log2(1 + 20 / 6), np.log2(6)])


def test_rows_are_on_disk_as_they_arrive_and_text_stays_text(tmp_path):
    with us.RateSink(tmp_path / "r.csv").alone(SMALL) as step:
        record = step(effective(gaussian((16, 4, 4)), SMALL))
        (row,) = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    assert (float(row["rate"]), row["precoder"]) == (record.rate, "'=cmd()")
    assert json.loads((tmp_path / "r.csv.json").read_text())["settings"]["tx_antennas"] == 32


def test_a_paced_source_gives_latency_and_late_frames():
    class Slow(us.Block):
        channel, estimate = us.Input(us.Channel), us.Output(us.Channel)

        def work(self, channel):
            time.sleep(0.05 * (self.frame == 2))
            return channel

    result = stream(SMALL, source=us.ChannelSource(frames=3, frame_rate=100), estimator=Slow())
    assert result.late_frames >= 1
    assert result.latency_ms["p99"] >= 49
    assert "late" in str(result)
