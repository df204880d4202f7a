"""Against stand-ins that keep to the protocol of srsRAN's ZeroMQ radio."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
import zmq

from sdr_support import SISO, SMALL, channels, free_address, noise, passed, peer, precoded, rays, until
from unsquint.sdr.srsran.link import SrsranLink
from unsquint.settings.errors import InputError

TWO_RAYS = [1, 0.5j], [0, 500e-9]
SLICE = {"sample_rate": 23.04e6, "noise": False}


class StandIn:
    """Before each read it transmits up to the end of that read, which blocks until it is asked, as in
    srsRAN 4G. Then it blocks until the whole read has come on every antenna.
    """

    def __init__(self, tx, rx, request=b"\xff"):
        self.sockets, self.request, self.largest = ExitStack(), request, 0
        self.tx = [
            self.sockets.enter_context(peer(zmq.REP, each, True, linger=1000)) for each in tx.split(",")
        ]
        self.rx = [self.sockets.enter_context(peer(zmq.REQ, each, False)) for each in rx.split(",")]

    def run(self, x, read):
        heard = [b""] * len(self.rx)
        for start in range(0, len(x), read):
            for socket, column in zip(self.tx, x[start : start + read].T, strict=True):
                assert socket.recv(), "an empty request would wedge srsRAN"
                socket.send(column.tobytes())
            for antenna, socket in enumerate(self.rx):
                while len(heard[antenna]) < 8 * min(start + read, len(x)):
                    socket.send(self.request)
                    heard[antenna] += (reply := socket.recv())
                    self.largest = max(self.largest, len(reply) // 8)
        return np.stack([np.frombuffer(each, np.complex64) for each in heard], 1)


@contextmanager
def bridge(link, updates, antennas=(1, 1), **options):
    """Runs an SrsranLink, and gives it, a function that makes stand-ins, and its warnings so far."""
    counts = {"base_tx": antennas[0], "base_rx": antennas[0], "ue_tx": antennas[1], "ue_rx": antennas[1]}
    ports = {name: ",".join(free_address() for _ in range(count)) for name, count in counts.items()}
    block, done = SrsranLink(**ports, **options), threading.Event()

    def radio(name):
        stand_in = StandIn(ports[f"{name}_tx"], ports[f"{name}_rx"], b"\x00" if name == "base" else b"\xff")
        stack.callback(stand_in.sockets.close)
        return stand_in

    with ExitStack() as stack:
        caught = stack.enter_context(warnings.catch_warnings(record=True))
        warnings.simplefilter("always")
        step = stack.enter_context(block.alone(link, effective=updates))
        serving = stack.enter_context(ThreadPoolExecutor(1)).submit(
            lambda: [step() for _ in iter(done.is_set, True)]
        )
        stack.callback(done.set)
        yield block, radio, lambda: " ".join(str(each.message) for each in caught)
    serving.result()


def exchange(base, ue, down, up, reads=(1920, 1920)):
    """What the UE and the base station heard."""
    with ThreadPoolExecutor(1) as pool:
        at_base = pool.submit(base.run, down, reads[0])
        return ue.run(up, reads[1]), at_base.result()


@pytest.mark.parametrize(
    ("reads", "count"),
    [
        ((1, 1), 50),
        ((1920, 1920), 19200),
        ((1024, 1024), 9000),
        ((23040, 23040), 69120),
        ((700_000,) * 2, 700_000),
    ],
)
def test_two_radios_stay_in_lock_step_at_any_read_size(reads, count):
    effective, down, up = precoded(rays(SISO, *TWO_RAYS), SISO), noise(count, 1), noise(count, 1, seed=1)
    with bridge(SISO, [effective], **SLICE) as (block, radio, said):
        base, ue = radio("base"), radio("ue")
        heard = exchange(base, ue, down, up, reads)
        assert not said()
    for sent, received in zip((down, up), heard, strict=True):
        np.testing.assert_allclose(received, passed(sent, SISO, [effective], **SLICE)[0], atol=1e-5)
    assert block.items == count
    assert max(base.largest, ue.largest) <= 614400


def test_radios_with_unlike_reads_and_several_antennas_meet_reciprocal_updates():
    link = SMALL.replace(streams=1)
    updates, options = [precoded(each, link) for each in channels(link, 3)], SLICE | {"update_every": 2000}
    options |= {"combiner": False, "unit_gain": False}
    down, up = noise(6000, 1), noise(6000, 2, seed=1)
    with bridge(link, updates, (1, 2), **options) as (_, radio, _):
        at_ue, at_base = exchange(radio("base"), radio("ue"), down, up, (1500, 1000))
    np.testing.assert_allclose(at_ue, passed(down, link, updates, **options)[0], atol=1e-4)
    reciprocal = sum(passed(up[:, [n]], link, updates, **options)[0][:, [n]] for n in range(2))
    np.testing.assert_allclose(at_base, reciprocal, atol=1e-4)


def test_each_direction_has_its_own_noise():
    silence = np.zeros((20_000, 1), np.complex64)
    with bridge(SISO, [precoded(rays(SISO, [1], [0]), SISO)]) as (_, radio, _):
        heard = np.hstack(exchange(radio("base"), radio("ue"), silence, silence))
    np.testing.assert_allclose(heard.conj().T @ heard / len(heard), 0.1 * np.eye(2), atol=0.004)


@pytest.mark.parametrize("in_turn", [False, True], ids=["both stopped first", "one after the other"])
def test_after_a_radio_has_left_it_says_so_and_serves_a_fresh_pair(in_turn):
    x = noise(5000, 1)
    with bridge(SISO, [precoded(rays(SISO, *TWO_RAYS), SISO)], sample_rate=23.04e6, stall=0.2) as (
        _,
        radio,
        said,
    ):
        base, ue = radio("base"), radio("ue")
        first = exchange(base, ue, x, x)
        ue.sockets.close()
        base.tx[0].recv()
        base.tx[0].send(x[:77].tobytes())  # must not reach the next UE
        until(lambda: "the UE has left; restart both radios" in said())
        if in_turn:
            ue = radio("ue")
            until(lambda: "waiting for the base station to be restarted" in said())
        base.sockets.close()
        second = exchange(radio("base"), ue if in_turn else radio("ue"), x, x)
    np.testing.assert_allclose(second, first, atol=1e-5)


def test_a_stall_names_the_endpoint_and_what_it_awaits():
    with bridge(SISO, [precoded(rays(SISO, [1], [0]), SISO)], stall=0.5) as (block, radio, said):
        base, ue = radio("base"), radio("ue")
        exchange(base, ue, noise(9, 1), noise(9, 1))
        before = len(said())
        until(lambda: "restart both radios" in said())
        assert f"samples from the UE's tx_port {block.ue_tx}" in said()[before:]
        assert f"a request from the base station's rx_port {block.base_rx}" in said()[before:]


def test_a_second_ue_is_refused_and_takes_nothing_from_the_first():
    x = noise(4000, 1)
    with bridge(SISO, [precoded(rays(SISO, [1], [0]), SISO)], noise=False) as (block, radio, said):
        base, ue = radio("base"), radio("ue")
        exchange(base, ue, x, x)
        with peer(zmq.REQ, block.ue_rx, False) as second:
            second.send(b"\xff")
            until(lambda: "a second radio asks" in said())
            np.testing.assert_allclose(exchange(base, ue, x, x)[0], x, atol=1e-4)
            assert not second.poll(0)


@pytest.mark.parametrize(
    ("link", "options", "cause"),
    [
        (SMALL.replace(users=2), {}, "one base station and one UE"),
        (SMALL, {"combiner": False}, "`ue_tx` needs one address an antenna, 2 in all"),
        (SMALL, {"ue_rx": "tcp://127.0.0.1:2001"}, "given twice"),
        (SMALL, {"ue_rx": "tcp://*:2100"}, "`insecure`"),
    ],
)
def test_refusals(link, options, cause):
    block = SrsranLink(**options)
    block.bind(link)
    with pytest.raises(InputError, match=cause):
        block.prepare()
