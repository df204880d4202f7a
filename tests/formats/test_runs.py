"""Files in and out of whole flowgraphs."""

import json

import numpy as np
import pytest

import unsquint as us
from formats_support import SAMPLES
from unsquint.cli.main import dispatch
from unsquint.formats import open_channel

SMALL = ["--tx-antennas", "16", "--subcarriers", "8", "--frames", "3"]
DEEPMIMO = SAMPLES / "deepmimo-etoile_100.zip"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Gives the first precoder's results, the settings and the warnings."""
    monkeypatch.chdir(tmp_path)

    def results(*words):
        assert dispatch(["run", *map(str, words), "--json"]) == 0
        out, err = capsys.readouterr()
        report = json.loads(out)
        return next(iter(report["precoders"].values())), report["settings"], err

    return results


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("c.npz", "--snr-db 3 --ttds 4 --carrier 140GHz --phase-bits 2 --delay-step 4ps"),
        ("c.mat", "--users 2 --placement processes"),
        ("c.h5", "--channel etoile --tx-power-dbm 40 --noise-figure-db 8 --delay-stage baseband"),
    ],
)
def test_a_saved_channel_replays_with_no_flags(run, name, flags):
    first, settings, _ = run(*SMALL, *flags.split(), "--save-channels", name)
    again, replayed, warnings = run("--channel", name)
    assert again["rates"] == first["rates"]
    assert {key for key in settings if settings[key] != replayed[key]} == {"channel", "frames"}
    assert "warning" not in warnings


def test_saved_weights_give_the_rates_of_the_run(run):
    results, _, _ = run(*SMALL, "--save-channels", "c.npz", "--save-weights", "w.mat")
    weights = us.load_weights("w.mat")
    rates = [us.rate(h, each, weights.link) for h, each in zip(np.load("c.npz")["H"], weights, strict=True)]
    assert rates == pytest.approx(results["rates"], abs=1e-3)


def test_a_receiver_with_no_path_is_an_outage(run):
    results, _, warnings = run("--channel", DEEPMIMO, *SMALL, "--normalize")
    assert [rate > 0 for rate in results["rates"]] == [True, True, False]
    assert results["outages"] == 1
    assert "warning" not in warnings


@pytest.mark.filterwarnings("always")
def test_warnings_on_gain_and_carrier(run):
    _, _, warnings = run("--channel", DEEPMIMO, *SMALL, "--carrier", "140GHz")
    assert "--normalize" in warnings
    assert "--carrier 100GHz" in warnings


@pytest.mark.parametrize(
    ("placement", "ending"), [("threads", KeyboardInterrupt), ("processes", us.RunError)]
)
def test_a_run_that_is_cut_short_keeps_its_frames(tmp_path, placement, ending):
    def watch(block, record):
        seen.append(record.h)
        if len(seen) == 5:
            raise ending("enough")

    seen, graph = [], us.Flowgraph(us.Link(tx_antennas=16, subcarriers=8))
    graph.connect(us.ChannelSource(endless=True), us.ChannelWriter(tmp_path / "c.h5"))
    with pytest.raises(ending):
        graph.run(placement, watch=watch)
    with open_channel(tmp_path / "c.h5") as file:
        assert file.frames >= 5
        np.testing.assert_array_equal(file.read(4, us.Link(**file.sizes)).h, seen[4])


def test_a_writer_refuses_before_the_run(tmp_path):
    (tmp_path / "c.npz").write_text("earlier")
    graph = us.Flowgraph(us.Link())
    graph.connect(us.ChannelSource(endless=True), us.ChannelWriter(tmp_path / "c.npz"))
    with pytest.raises(us.InputError, match="exists"):
        graph.run()
    assert (tmp_path / "c.npz").read_text() == "earlier"
