"""Edges between programs: the handshake, broken connections and bad messages."""

import os
import signal
import socket
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import zmq

from stream_support import (
    PLACEMENTS,
    Cable,
    Count,
    Gather,
    Jitter,
    RawPeer,
    ToyLink,
    chain,
    free_address,
    program,
    running,
    script,
    wait_until,
)
from unsquint.channel.source import ChannelSource
from unsquint.model.frames import Channel
from unsquint.model.link import RELEASED_FIELDS, Link
from unsquint.settings import throttled_warnings
from unsquint.settings.errors import InputError, RunError
from unsquint.stream import END, Block, Flowgraph, Input, Output
from unsquint.stream.transport import connection


@pytest.fixture
def said(monkeypatch):
    """What the edges in this process warn of."""
    lines = []
    for module in (connection, throttled_warnings):
        monkeypatch.setattr(module, "warn", lines.append)
    return lines


def has(lines, text):
    return any(text in line for line in lines)


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_any_edge_takes_an_address_even_beside_replicas(placement, tmp_path):
    plain, addressed = Gather(), Gather()
    chain(Count(), Jitter(), plain).run()
    chain(Count(), free_address(), Jitter(workers=2), f"ipc://{tmp_path}/a", addressed).run(placement)
    assert addressed.values == plain.values


@pytest.mark.parametrize("output_binds", [True, False])
@pytest.mark.parametrize("sink_first", [True, False])
def test_either_end_binds_and_either_starts_first(output_binds, sink_first, said):
    address, sink = free_address(), Gather()
    modes = ("bind", "connect") if output_binds else ("connect", "bind")
    graphs = [chain(Count(), f"{modes[0]}:{address}"), chain(f"{modes[1]}:{address}", sink)]
    with running(graphs[sink_first]) as join:
        time.sleep(0.15)
        graphs[not sink_first].run()
        join()
    assert (sink.values, said) == (list(range(20)), [])


class Numbers(Gather):
    given = Input(float)


@pytest.mark.parametrize(
    ("sink", "link", "text"),
    [
        (Gather, ToyLink(gain=2.0), "`gain` is 1.0 at the binding end and 2.0 at the connecting end"),
        (Numbers, ToyLink(), "the frame type is Vector at the binding end and float at the connecting end"),
    ],
)
def test_a_mismatch_is_refused_with_both_values_and_the_right_peer_still_gets_in(sink, link, text, said):
    address, right = free_address(), Gather()
    with running(chain(Count(), address)) as join:
        with pytest.raises(InputError, match=text):
            chain(address, sink(), link=link).run()
        chain(address, right).run()
        join()
    assert has(said, text)
    assert len(right.values) == 20


def test_another_wire_version_is_refused_from_either_side(said):
    address = free_address()
    with running(chain(Count(), address)), RawPeer(address) as peer:
        peer.say("hello", unsquint=2, novelty=True)
        assert "version is 1 at the binding end and 2 at the connecting end" in peer.hear("refuse")["reason"]
    with zmq.Context() as context, context.socket(zmq.ROUTER) as newer:
        newer.linger = 0
        with running(chain(f"{newer.bind_to_random_port('tcp://127.0.0.1')}", Gather())) as join:
            newer.send_multipart([newer.recv_multipart()[0], b'{"unsquint": 2, "kind": "refuse"}'])
            with pytest.raises(
                InputError, match="version is 2 at the binding end and 1 at the connecting end"
            ):
                join()


def test_a_second_consumer_cannot_take_the_stream(said):
    address, sink = free_address(), Gather()
    with running(chain(Count(60, frame_rate=100), address)), running(chain(address, sink)) as join:
        wait_until(lambda: sink.values)
        with RawPeer(address) as late:
            late.say("hello", role="input")
            late.say("bye")
            join()
    assert sink.values == list(range(60))
    assert has(said, "already has a peer")


def test_a_failure_reaches_the_other_program_with_its_cause(said):
    class Fails(Gather):
        def work(self, given):
            return 1 / (5 - self.frame)

    address = free_address()
    with running(chain(Count(None), address)) as join:
        with pytest.raises(RunError):
            chain(address, Fails()).run()
        with pytest.raises(RunError, match="Fails failed on frame 5: ZeroDivisionError"):
            join()


@pytest.mark.parametrize("output_binds", [True, False])
def test_frames_lost_in_a_broken_connection_are_sent_again(output_binds, said):
    address, sink = free_address(), Gather()
    with Cable(address) as cable:
        ends = (address, cable.address) if output_binds else (f"connect:{cable.address}", f"bind:{address}")
        with (
            running(chain(Count(40, frame_rate=100), ends[0])) as first,
            running(chain(ends[1], sink)) as last,
        ):
            for count in 5, 20:
                wait_until(lambda count=count: len(sink.values) >= count)
                cable.swallowed, cable.cut = 0, True
                wait_until(lambda: cable.swallowed)
                cable.mend()
            first()
            last()
    assert sink.values == list(range(40))


def test_heartbeats_notice_a_silent_cut_within_three_seconds_and_the_run_goes_on(said):
    address, sink = free_address(), Gather()
    with Cable(address) as cable, script(f"chain(Count(50, frame_rate=100), '{address}').run()") as source:
        with running(chain(cable.address, sink)) as join:
            wait_until(lambda: sink.values)
            cable.cut = True
            wait_until(lambda: has(said, f"Gather.given at {cable.address} lost its peer"), seconds=3)
            assert "lost its peer" in source.stderr.readline()
            cable.mend()
            join()
        assert source.wait(10) == 0
    assert sink.values == list(range(50))


def test_a_block_that_holds_the_gil_is_no_dead_peer(said):
    address, sink = free_address(), Gather()
    code = f"""
import ctypes
class Busy(Count):
    def work(self):
        ctypes.PyDLL(None).sleep(3 * (self.frame == 2))
        return super().work()
chain(Busy(5), '{address}', patience=0).run()
"""
    with script(code) as source:
        chain(address, sink, patience=0).run()
        assert (source.wait(10), source.stderr.read()) == (0, "")
    assert sink.values == list(range(5))
    assert not has(said, "lost")


def test_a_peer_that_stays_away_ends_the_run(said):
    address, sink = free_address(), Gather()
    with script(f"chain(Count(None), '{address}').run()") as source:
        graph = chain(address, sink, patience=0.2)
        with pytest.raises(RunError, match=f"Gather.given at {address} lost its peer.* within 0.2 s"):
            graph.run(watch=lambda _, record: record == 9 and source.kill())
    assert sink.values == list(range(len(sink.values)))


@pytest.mark.parametrize("victim", [0, 1])
def test_a_program_that_is_killed_and_started_again_takes_up_where_it_was(victim, said):
    first, second, sink = free_address(), free_address(), Gather()
    codes = [
        f"chain(Count(100, frame_rate=200), '{first}').run()",
        f"chain('{first}', Echo(), '{second}').run()",
    ]
    with script(codes[0]) as source, script(codes[1]) as echo, running(chain(second, sink)) as join:
        wait_until(lambda: len(sink.values) > 30)
        os.kill((source, echo)[victim].pid, signal.SIGKILL)
        (source, echo)[victim].wait()
        with script(codes[victim]) as again:
            join()
            assert again.wait(10) == (echo, source)[victim].wait(10) == 0
    assert sink.values == [n + max(n - 2, 0) for n in range(100)]


def test_frames_that_are_gone_are_an_error_at_both_ends(said):
    address = free_address()
    with running(chain(Count(None), address)) as join:
        graph = chain(address, Gather())
        graph.run(watch=lambda _, record: record == 100 and graph.stop())
        with pytest.raises(RunError, match=r"asks for frames from 0 on, but those before \d+ are gone"):
            chain(address, Gather()).run()
        with pytest.raises(RunError, match="are gone"):
            join()


@pytest.mark.parametrize("after_gap", ["frame", "end"])
def test_a_gap_is_asked_for_again_and_never_passed_over(after_gap, said):
    address, sink = free_address(), Gather()
    with running(chain(f"bind:{address}", sink, patience=0.3)) as join, RawPeer(address) as peer:
        peer.say("hello", role="output")
        peer.hear("resume")
        peer.send_vector(1) if after_gap == "frame" else peer.say("end", seq=1)
        assert peer.hear("resume")["next"] == 0
        with pytest.raises(RunError, match="is missing frame 0"):
            join()
    assert sink.values == []


def test_bad_messages_are_logged_at_a_bounded_rate_and_the_block_goes_on(said):
    address, sink = free_address(), Gather()
    with running(chain(f"bind:{address}", sink, max_bytes=2**20)) as join, RawPeer(address) as peer:
        peer.say("hello", role="output")
        peer.hear("resume")
        for _ in range(100):
            peer.send_vector(0, b"short")
            peer.send_vector(0, type="Weights")
            peer.send_vector(0, np.zeros(5), arrays=[{"name": "x", "dtype": "float64", "shape": [5]}])
            peer.send_vector(10**6)
            peer.say("credit", next=0, limit=1, done=0)
            peer.socket.send(b"\x80\x04 not ours \x1b[2J")
        wait_until(lambda: said)
        with RawPeer(address) as stranger, RawPeer(address) as giant:
            stranger.send_vector(0, np.ones(4))
            giant.send_vector(0, bytes(2**21))
            with socket.create_connection(("127.0.0.1", int(address.rpartition(":")[2]))) as browser:
                browser.sendall(b"GET / HTTP/1.1\r\n\r\n" * 10)
            time.sleep(0.2)
        peer.send_vector(0)
        peer.send_vector(0, np.ones(4))
        peer.say("end", seq=1)
        join()
    assert sink.values == [0]
    assert said[0].endswith("""rejected a message: array "x" of float64 (4,) needs 32 bytes, but has 5""")
    assert has(said, "turned a connection away")
    assert len(said) == 2


def test_a_connecting_end_drops_an_oversized_message_and_calls_again(said):
    sink, hello = Gather(), b'{"unsquint": 1, "kind": "hello", "role": "output"}'
    with zmq.Context() as context, context.socket(zmq.ROUTER) as peer:
        peer.linger = 0
        with running(chain(f"{peer.bind_to_random_port('tcp://127.0.0.1')}", sink, max_bytes=2**20)) as join:
            for answer in bytes(2**21), b'{"unsquint": 1, "kind": "end", "seq": 0}':
                route, _ = peer.recv_multipart()
                peer.send_multipart([route, hello])
                assert b"resume" in peer.recv_multipart()[1]
                peer.send_multipart([route, answer])
            join()
    assert has(said, "has its peer back")


def test_an_array_over_the_limit_of_the_peer_is_refused_by_the_sender(said):
    with pytest.raises(InputError, match="2,097,152 bytes, but its peer takes 1,048,576 at most"):
        chain(Count(), free_address(), Gather(), link=ToyLink(2**18), max_bytes=2**20).run()


def test_the_peer_written_from_the_manual_works(said):
    class Ramp(Block):
        out = Output(Channel)

        def work(self):
            return END if self.frame == 30 else Channel(np.full(self.link.channel_shape, 2j * self.frame))

    class Corner(Gather):
        given = Input(Channel)

        def work(self, given):
            return given.h[-1, -1, -1]

    there, back, sink, graph = free_address(), free_address(), Corner(), Flowgraph(Link(tx_antennas=16))
    graph.connect(Ramp(), there)
    graph.connect(f"bind:{back}", sink)
    peer = Path(__file__).parents[3] / "flowgraphs" / "peer.py"
    assert "import unsquint" not in peer.read_text()
    with program(peer, there, back) as process:
        graph.run()
        assert process.wait(10) == 0
    assert (sink.values, said) == ([1j * n for n in range(30)], [])


@pytest.mark.parametrize("output_binds", [True, False])
def test_a_frame_that_takes_longer_than_the_heartbeats_allow_still_arrives(output_binds, said):
    address, sink, link = free_address(), Gather(), ToyLink(size=2**17)
    with Cable(address, bytes_per_second=300e3) as cable:
        ends = (address, cable.address) if output_binds else (f"connect:{cable.address}", f"bind:{address}")
        with running(chain(Count(1), ends[0], link=link, patience=1)) as join:
            chain(ends[1], sink, link=link, patience=1).run()
            join()
    assert sink.values == [0]
    assert not has(said, "lost")


def test_calling_again_without_progress_does_not_renew_the_patience(said):
    address = free_address()
    with running(chain(f"bind:{address}", Gather(), patience=0.7)) as join:
        for _ in range(8):
            with RawPeer(address) as peer:
                peer.say("hello", role="output")
                if not peer.hear("resume", seconds=1):
                    break
                time.sleep(0.2)
        else:
            pytest.fail("it was still patient")
        with pytest.raises(RunError, match=r"0\.7 s"):
            join()


@dataclass(frozen=True, kw_only=True)
class LaterLink(Link):
    polarisations: int = 1


@pytest.mark.parametrize("polarisations", [1, 2])
def test_a_peer_that_does_not_know_a_setting_in_use_is_refused(polarisations, said):
    address, link = free_address(), LaterLink(tx_antennas=4, subcarriers=2, polarisations=polarisations)
    released = {name: getattr(link, name) for name in RELEASED_FIELDS}
    with running(chain(ChannelSource(), address, link=link)), RawPeer(address) as peer:
        peer.say("hello", role="input", link=released)
        answer = peer.hear()
    if polarisations == 1:
        assert answer["kind"] == "hello"
    else:
        assert "does not know the link's `polarisations`" in answer["reason"]
