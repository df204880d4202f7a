"""Plain NumPy twins of the link, and ways to run it."""

import json
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

import numpy_link
import unsquint as us
from unsquint.cli.main import dispatch
from unsquint.model.rays import Rays, horizontal

CHANNELS = Path(__file__).parent / "data" / "channels"
EXPECTED = json.loads((CHANNELS / "expected.json").read_text())
HYBRIDS = ("phase-only", "heuristic", "e-ssp", "lce-ssp", "am", "rate-ssp", "rate-max")
SMALL = us.Link(tx_antennas=32, ttds=4, subcarriers=16)


def plain(link):
    sizes = link.tx_antennas, link.rx_antennas, link.rf_chains, link.streams, link.ttds, link.subcarriers
    return numpy_link.Link(*sizes, link.carrier, link.bandwidth, link.snr_db, link.multi_user)


def gaussian(shape, seed=0):
    parts = np.random.default_rng(seed).standard_normal((2, *shape))
    return ((parts[0] + 1j * parts[1]) / np.sqrt(2)).astype(np.complex64)


def random_paths(count, seed=0, users=1, longest=20e-9):
    random = np.random.default_rng(seed)
    sines = np.sin(random.uniform(0, 2 * np.pi, (2, count)))
    gains = gaussian((count,), seed) / np.sqrt(count)
    return Rays.of(
        gains, random.uniform(0, longest, count), *map(horizontal, sines), np.arange(count) % users
    )


def exact_response(paths, link):
    f = (link.carrier + link.offsets)[:, None, None]
    tx = np.exp(-1j * np.pi * f / link.carrier * np.outer(paths.tx_sine, np.arange(link.tx_antennas)))
    rows = np.arange(link.rx_antennas)[:, None]
    rx = (
        rows == paths.user
        if link.multi_user
        else np.exp(-1j * np.pi * f / link.carrier * rows * paths.rx_sine)
    )
    return (rx * paths.gain * np.exp(-2j * np.pi * f * paths.delay)) @ tx


def cluster_channel(link, frame=0, **options):
    with us.ChannelSource(**options).alone(link) as step:
        return step(frame=frame)


def exact_analog(weights, link):
    f = link.offsets + (link.carrier if link.delay_stage == "rf" else 0)
    lines = np.exp(-2j * np.pi * f[:, None, None] * weights.delays)
    return weights.phases.astype(complex) * lines[:, link.delay_network.line_of_antenna]


def exact_precoder(weights, link):
    return weights.baseband if weights.phases is None else exact_analog(weights, link) @ weights.baseband


def run_json(capsys, *flags):
    assert dispatch(["run", "--json", *map(str, flags)]) == 0, capsys.readouterr().err
    return json.loads(capsys.readouterr().out)


def run_case(capsys, case, specs, *more):
    file = EXPECTED[case]["file"]
    channel = "etoile" if file == "etoile.csv" else CHANNELS / file
    flags = "--channel", channel, *EXPECTED[case]["flags"], "--precoder", ",".join(specs), *more
    return run_json(capsys, *flags)["precoders"]


def stream(link, *, source=None, estimator=None, precoder=None, array=None, seed=0, placement="threads"):
    source, array, sink = source or us.ChannelSource(frames=4), array or us.ArrayEmulator(), us.RateSink()
    graph = us.Flowgraph(link, seed)
    graph.connect(source, estimator or us.CsiEstimator(), precoder or us.Precoder(), array.weights)
    graph.connect(source, array.channel)
    graph.connect(array, sink)
    graph.run(placement)
    return sink.result


@st.composite
def links(draw, hardware=False):
    tx = draw(st.sampled_from([1, 2, 3, 7, 12, 16, 33, 48, 100, 1024]))
    users = draw(st.sampled_from([1, 1, min(tx, 3)]))
    rx = users if users > 1 else draw(st.sampled_from([1, 2, 3, 5]))
    streams = users if users > 1 else draw(st.integers(1, min(rx, tx)))
    limits = {
        "max_delay": st.sampled_from([None, 0.0, 40e-12, 508e-12, 50e-9]),
        "delay_step": st.sampled_from([None, 0.7e-12, 4e-12, 10e-12]),
        "phase_bits": st.sampled_from([None, 1, 3]),
        "delay_stage": st.sampled_from(["rf", "baseband"]),
    }
    return us.Link(
        tx_antennas=tx,
        rx_antennas=rx,
        users=users,
        streams=streams,
        rf_chains=draw(st.integers(streams, min(tx, 7))),
        ttds=draw(st.sampled_from([n for n in (1, 2, 3, 4, 11, 25, tx) if tx % n == 0])),
        subcarriers=draw(st.sampled_from([1, 2, 5, 17, 36])),
        bandwidth=draw(st.sampled_from([1e8, 10e9, 40e9])),
        snr_db=draw(st.sampled_from([-30, 10, 40])),
        **({name: draw(values) for name, values in limits.items()} if hardware else {}),
    )
