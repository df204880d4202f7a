"""What the SDR tests share: captures, free ports, peers, and links with known answers."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import zmq

from unsquint.channel.response import response
from unsquint.channel.source import ChannelSource
from unsquint.hardware.emulator import ArrayEmulator
from unsquint.model.frames import Channel
from unsquint.model.link import Link
from unsquint.model.rays import Rays, horizontal
from unsquint.model.samples import Samples
from unsquint.precoding.design import design
from unsquint.sdr.link.iq_link import IqLink

DATA = Path(__file__).parent / "data" / "sdr"
CAPTURES = json.loads((DATA / "gnuradio-wire.json").read_text())
SYSTEM_PYTHON = "/usr/bin/python3"
WAIT = 200  # seconds after which a wait has surely failed, even if kernels had to be compiled first
SMALL = Link(tx_antennas=32, rx_antennas=2, ttds=4, subcarriers=64)
SISO = Link(tx_antennas=1, rx_antennas=1)


_given_ports = set()


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    if port in _given_ports:
        return free_address()
    _given_ports.add(port)
    return f"tcp://127.0.0.1:{port}"


def noise(*shape, seed=0):
    """Complex Gaussian of unit power."""
    parts = np.random.default_rng(seed).normal(scale=0.5**0.5, size=(*shape, 2))
    return parts.astype(np.float32).view(np.complex64)[..., 0]


def channels(link, count=1, seed=0, **options):
    with ChannelSource(**options).alone(link, seed) as step:
        return [step() for _ in range(count)]


def rays(link, gains, delays, tx_sine=0.0):
    paths = Rays.of(gains, delays, horizontal(tx_sine), horizontal(0))
    return Channel(response(paths, link), paths.paths)


def precoded(channel, link, spec="lce-ssp", **flaws):
    with ArrayEmulator(**flaws).alone(link) as step:
        return step(channel, design(channel, link, spec))


def passed(x, link, updates, cuts=(), **options):
    """`x` after an IqLink, which gets it in pieces, and the link's summary."""
    block = IqLink(**options)
    with block.alone(link, effective=updates) as step:
        pieces = [
            step(Samples(piece, first)).x for first, piece in zip([0, *cuts], np.split(x, cuts), strict=True)
        ]
    assert [len(piece) for piece in pieces] == np.diff([0, *cuts, len(x)]).tolist()
    return np.concatenate(pieces), block.summary


def until(condition):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + WAIT
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.002)
    return value


@contextmanager
def peer(kind, address, bind, **options):
    """A plain ZeroMQ socket, which gives up instead of hanging."""
    with zmq.Context() as context, context.socket(kind) as end:
        end.linger, end.rcvtimeo, end.sndtimeo = 0, WAIT * 1000, WAIT * 1000
        for name, value in options.items():
            setattr(end, name, value)
        (end.bind if bind else end.connect)(address)
        yield end


def receive_samples(end, count):
    pieces = []
    while sum(map(len, pieces)) < count:
        pieces.append(np.frombuffer(end.recv(), np.complex64))
    return np.concatenate(pieces)


@contextmanager
def process(*words, **options):
    """A child that does not outlive the test."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([str(word) for word in words], **(pipes | options)) as child:
        try:
            yield child
        finally:
            child.kill()


def emulate(*words):
    return process(sys.executable, "-m", "unsquint", "emulate", *words)


@cache
def _has_gnuradio():
    command = [SYSTEM_PYTHON, "-I", "-c", "from gnuradio import zeromq"]
    return Path(SYSTEM_PYTHON).exists() and subprocess.run(command, capture_output=True).returncode == 0


def need_gnuradio():
    if not _has_gnuradio():
        reason = f"GNU Radio is not installed for {SYSTEM_PYTHON}; apt-get install gnuradio"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
