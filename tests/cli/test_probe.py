import json

import numpy as np
import pytest
from matplotlib.figure import Figure

from formats_support import SAMPLES, plain_response
from unsquint.cli.main import dispatch
from unsquint.formats import open_channel
from unsquint.formats.statistics import draw_delay_and_angle
from unsquint.model.link import Link
from unsquint.model.rays import Rays, horizontal

# Two paths of equal power, 4 ns apart, have a delay spread of 2 ns.
TABLE = "realization,gain_re,gain_im,delay_ns,aod_deg,aoa_deg\n0,0.1,0,1,30,0\n0,0,0.1,5,0,0\n1,0,0,0,0,0\n"
LINK = Link(tx_antennas=32, rx_antennas=1)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "drive.csv").write_text(TABLE)
    for name, delays in (("two.npz", [1e-9, 5e-9]), ("wrapped.npz", [11e-9, 15e-9])):
        np.savez(
            name,
            H_list=[plain_response(Rays.of([0.1, 0.1j], delays, horizontal([0.5, 0]), horizontal(0)), LINK)],
        )


@pytest.fixture
def probe(capsys):
    def report(*words):
        assert dispatch(["probe", *map(str, words), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return report


def test_a_table_in_words(capsys):
    assert dispatch(["probe", "drive.csv"]) == 0
    lines = {line[:14].strip(): line[14:] for line in capsys.readouterr().out.splitlines()}
    assert lines["format"] == "path table, text with commas"
    assert (lines["frames"], lines["outages"]) == ("2", "1 with no path")
    assert (lines["gain"], lines["delay spread"]) == ("-16.99 dB", "2 ns")


@pytest.mark.parametrize("name", ["two.npz", "wrapped.npz"])
def test_a_response_gives_the_figures_of_its_paths(probe, name):
    report = probe(name)
    assert report["sizes"] == {"subcarriers": 128, "rx_antennas": 1, "tx_antennas": 32}
    assert report["gain_db"]["median"] == pytest.approx(-16.99, abs=0.01)
    assert report["delay_spread"]["median"] / 2e-9 == pytest.approx(1, abs=0.01)
    assert probe(name, "--bandwidth", "5GHz")["delay_spread"]["median"] / 4e-9 == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    "name", ["deepmimo-etoile_100.zip", "quadriga-lib-etoile.h5", "etoile-cir-per-antenna.npz"]
)
def test_every_tool_shows_the_same_two_receivers(probe, name):
    report = probe(SAMPLES / name)
    assert [report["gain_db"][end] for end in ("min", "max")] == pytest.approx([-112.4, -112.1], abs=0.06)
    assert [report["delay_spread"][end] * 1e9 for end in ("min", "max")] == pytest.approx(
        [102.6, 209.7], abs=0.1
    )


def test_a_sample_of_the_frames(probe):
    report = probe("etoile", "--sample", 4)
    assert (report["frames"], report["measured_frames"]) == (40, 4)


def drawn(name, link=LINK):
    figure = Figure()
    with open_channel(name) as file:
        draw_delay_and_angle(figure, file, 0, link)
    return figure.axes[0]


def test_pictures_put_each_path_at_its_delay_and_sine():
    np.testing.assert_allclose(
        sorted(drawn("drive.csv").collections[0].get_offsets().tolist()), [[1, 0.5], [5, 0]]
    )
    level = drawn("two.npz").images[0].get_array()
    assert (level[:, 10].argmax(), level[:, 50].argmax()) == (192, 128)  # of 256 sines, at 0.1 ns a column
    direct = drawn(SAMPLES / "deepmimo-etoile_100.zip").collections[0].get_offsets()[-1]
    assert direct.tolist() == pytest.approx([459.5, -0.518], abs=0.002)


@pytest.mark.parametrize("frame", [0, 1])
def test_a_picture_is_saved_once(probe, tmp_path, frame):
    probe("drive.csv", "--plot", "drive.png", "--frame", frame)
    assert (tmp_path / "drive.png").read_bytes().startswith(b"\x89PNG")
    assert dispatch(["probe", "drive.csv", "--plot", "drive.png"]) == 2


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("two.npz --variable H", '--variable "H" is not in two.npz'),
        ("drive.csv --axes rx,tx", "--axes does not apply"),
        ("drive.csv --bandwidth 1GHz", "--bandwidth is for a frequency response"),
        ("drive.csv --frame 1", "add --plot"),
        ("drive.csv --frame 2 --plot a.png", "past the last"),
        ("drive.csv --count 1", "--count is for an address"),
        ("ipc://tap --plot a.png", "--plot is for a file"),
    ],
)
def test_refusals(capsys, words, cause):
    assert dispatch(["probe", *words.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
