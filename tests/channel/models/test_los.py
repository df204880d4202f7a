import numpy as np
import pytest

import unsquint as us
from geometry_support import C, drawn, exact_positions, unit
from link_support import run_json
from unsquint.cli.main import dispatch

BUDGET = {"tx_power_dbm": 10, "noise_figure_db": 10}


def test_every_pair_of_elements_has_its_own_distance():
    arrays = {"tx_array": "planar:4x8:spacing=8", "rx_array": "planar:2x2:spacing=30"}
    link = us.Link(**arrays, subcarriers=40, distance=1.5, absorption=False, **BUDGET)
    tx, rx = exact_positions("planar", 32, 8 * C / 1e11, 8), exact_positions("planar", 4, 30 * C / 1e11, 2)
    lengths = np.linalg.norm(1.5 * unit(20, 100) + rx[:, None] - tx, axis=2)
    f = (link.carrier + link.offsets)[:, None, None]
    expected = C / (4 * np.pi * f * lengths) * np.exp(-2j * np.pi * f * lengths / C)
    assert drawn(link, "los", azimuth=20, zenith=100).h == pytest.approx(expected, rel=1e-4)


def test_lines_at_the_rayleigh_spacing_have_full_rank():
    line = f"line:spacing={np.sqrt(C / 1e11 * 10 / 4)}m"
    link = us.Link(tx_antennas=4, tx_array=line, rx_array=line, subcarriers=1, distance=10, **BUDGET)
    strengths = np.linalg.svd(drawn(link, "los").h[0], compute_uv=False)
    assert strengths[-1] > 0.99 * strengths[0]
    plane = np.linalg.svd(drawn(link.replace(wavefront="plane"), "los").h[0], compute_uv=False)
    assert plane[1] < 1e-4 * plane[0]


def test_a_stated_link_gives_the_throughput_of_friis_and_shannon(capsys):
    words = "--channel los --distance 20m --tx-array planar:32x32 --carrier 300GHz --frames 1"
    flags = [*words.split(), "--tx-power-dbm=10", "--noise-figure-db=10", "--rx-antennas=1"]
    loss_db = 20 * np.log10(4 * np.pi * 20 * 300e9 / C) + 5.25 * 0.02
    snr_db = 10 - loss_db + 10 * np.log10(1024) - (-174 + 100 + 10)
    found = run_json(capsys, *flags)["precoders"]["lce-ssp"]["gbit_per_second"]
    assert found == pytest.approx(10 * np.log2(1 + 10 ** (snr_db / 10)), rel=0.02)
    assert dispatch(["run", *flags]) == 0
    rows = dict(line.rsplit(maxsplit=2)[:2] for line in capsys.readouterr().out.splitlines() if " dB" in line)
    assert float(rows["free space over 20 m"]) + float(rows["absorption"]) == pytest.approx(-loss_db, abs=0.1)
    assert float(rows["SNR after beamforming"]) == pytest.approx(snr_db, abs=0.2)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--channel los", "give --distance"),
        ("--channel los --distance 10cm", "inside the transmit array"),
        ("--distance 10cm --wavefront spherical", "inside the transmit array"),
        ("--wavefront spherical --channel cdl-a", "give --distance"),
        ("--tx-array planar:4x4 --tx-antennas 32", "16"),
        ("--tx-array planar", "rows and columns"),
        ("--tx-array line:spacing=0", "keep the elements apart"),
        ("--network sub --rf-chains 5", "does not divide"),
        ("--azimuth 10", "has no effect"),
    ],
)
def test_a_link_that_cannot_be_gets_one_line(capsys, flags, cause):
    assert dispatch(["run", "--normalize", "--precoder=rate-max", *flags.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


@pytest.mark.parametrize("metres", [10, 20])
def test_a_channel_that_the_air_has_all_but_absorbed_is_normalized_truly(metres):
    link = us.Link(tx_antennas=16, carrier=557e9, bandwidth=1e9, subcarriers=4, distance=metres)
    assert np.mean(np.abs(drawn(link, "los", normalize=True).h) ** 2) == pytest.approx(1, rel=1e-4)
    with pytest.raises(us.InputError, match="shorter `distance`"):
        drawn(link.replace(distance=6 * metres), "los", normalize=True)


def test_the_budget_shows_why_nothing_arrives(capsys):
    flags = "--channel=los --carrier=557GHz --distance=60 --tx-power-dbm=10 --noise-figure-db=5 --frames=1"
    rows = {row["name"]: row["value"] for row in run_json(capsys, *flags.split())["budget"]}
    assert rows.keys() == {"transmit power", "free space over 60 m", "absorption"}
    assert rows["absorption"] < -300


def test_a_directional_receiver_faces_the_transmitter():
    link = us.Link(tx_antennas=1, rx_array="planar:1x1:element=tr38901", distance=20, **BUDGET)
    heard, plain = (
        drawn(each, "los", azimuth=70, zenith=150).h for each in (link, link.replace(rx_array="planar:1x1"))
    )
    assert np.abs(heard / plain) == pytest.approx(10**0.4, rel=1e-4)


@pytest.mark.parametrize(("facing", "towards"), [(0, -0.5), (90, np.sqrt(0.75))])
def test_a_receiver_moves_along_its_own_array(facing, towards):
    link = us.Link(tx_antennas=4, rx_array=f"line:facing={facing}", distance=20, wavefront="plane")
    with us.ChannelSource("los", speed=0.1, azimuth=30, normalize=True).alone(link) as draw:
        first, second = draw().h, draw().h
    assert np.angle(np.vdot(first, second)) == pytest.approx(-2 * np.pi * 1e-4 * 1e11 / C * towards, abs=1e-4)
