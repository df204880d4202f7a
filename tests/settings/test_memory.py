import numpy as np
import pytest

import unsquint as us
from unsquint.cli.main import dispatch
from unsquint.settings import memory


@pytest.fixture(autouse=True)
def sixteen_gigabytes(monkeypatch, tmp_path):
    monkeypatch.setattr(memory, "memory_limit", lambda: 16 * 10**9)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("words", "lower"),
    [
        ("run --tx-antennas 4096 --subcarriers 512 --csi-lag 1000 --frames 2000", "--csi-lag"),
        ("run --subcarriers 4096 --precoder e-ssp:atoms=262144", "atoms"),
        (
            "run --tx-antennas 4096 --subcarriers 2048 --workers 64",
            "--subcarriers, --tx-antennas or --workers",
        ),
        ("run --tx-antennas 16 --subcarriers 65536 --pilot-spacing 2", "--subcarriers"),
        ("sweep --tx-antennas 4096 --subcarriers 512 --csi-lag 0,1000 --frames 2000", "--csi-lag"),
        ("sweep --frames 1e12", "--frames"),
        ("size --frames 1e12", "--frames"),
        (
            "emulate --input x.cf32 --output y.cf32 --input-streams 64 --rx-antennas 64 --rf-chains 64 "
            "--subcarriers 4 --taps 16384",
            "--taps",
        ),
    ],
)
def test_work_that_cannot_fit_names_the_setting_to_lower(words, lower, capsys):
    np.ones(640, np.complex64).tofile("x.cf32")
    assert dispatch(words.split()) == 2
    assert f"there are 16.0 GB; lower {lower}" in capsys.readouterr().err


def test_a_long_lag_over_few_frames_fits():
    source, sink = us.ChannelSource(frames=2), us.ChannelWriter("h.npz")
    graph = us.Flowgraph(us.Link(tx_antennas=2048, subcarriers=512))
    graph.connect(source, us.CsiEstimator(lag=1000), sink)
    graph.run()
    assert len(np.load("h.npz")["H"]) == 2
