"""The stream ends on real sockets, against peers that behave badly."""

import struct
import threading
import time
import warnings
from contextlib import closing

import numpy as np
import pytest
import zmq

from sdr_support import free_address, noise, peer, until
from unsquint.model.samples import Samples
from unsquint.sdr.gnuradio.stream import StreamReader, StreamWriter
from unsquint.sdr.gnuradio.tags import Tag, header, pack, split_header, unpack
from unsquint.sdr.transport.endpoint import RECEIVING, SENDING, STREAM_OPTIONS, Endpoint
from unsquint.sdr.transport.sockets import Inbox
from unsquint.settings.errors import InputError, UnsquintWarning

X = noise(1000, 1)


def reader(address, width=1):
    return closing(StreamReader(Endpoint.parse(address, RECEIVING, STREAM_OPTIONS), width))


def writer(address, stopping=lambda: False):
    return StreamWriter(Endpoint.parse(address, SENDING, STREAM_OPTIONS), stopping)


def read_items(source, count):
    frames = []
    while sum(len(frame.x) for frame in frames) < count:
        frames.append(until(source.read))
    return frames


@pytest.mark.parametrize("roles", [("", ""), ("connect:", "bind:")])
@pytest.mark.parametrize("patterns", [("push", "pull"), ("pub,key=iq", "sub,key=iq"), ("rep", "req")])
def test_either_end_may_bind_and_a_finite_run_arrives_whole(patterns, roles):
    address, x = free_address(), noise(100_000, 2)
    tags = [Tag.of(item, "mark", item) for item in (0, 32767, 32768, 99_999)]
    sink = writer(f"{roles[0]}{address},{patterns[0]},tags")
    sending = threading.Thread(target=lambda: (sink.write(Samples(x, 0, pack(tags))), sink.close()))
    sending.start()
    with reader(f"{roles[1]}{address},{patterns[1]},tags", 2) as source:
        frames = read_items(source, len(x))
    sending.join()
    assert np.array_equal(np.concatenate([frame.x for frame in frames]), x)
    assert [tag for frame in frames for tag in unpack(frame.tags)] == tags


def test_the_last_reply_survives_a_replier_that_leaves_at_once():
    address = free_address()
    with reader(f"{address},req") as source:
        sink = writer(f"{address},rep")
        assert source.read() is None  # it has asked
        sink.write(Samples(X))
        sink.close()
        time.sleep(0.1)
        assert np.array_equal(source.read().x, X)


def test_a_reply_holds_no_more_than_was_asked_for():
    address = free_address()
    sink = writer(f"{address},rep,tags")
    sending = threading.Thread(target=sink.write, args=[Samples(X, 50, pack([Tag.of(55, "a", 1)]))])
    sending.start()
    with peer(zmq.REQ, address, bind=False) as asker:
        replies = []
        for request in (struct.pack("<I", 4), struct.pack("<I", 0), struct.pack("<I", 4), b"\xff"):
            asker.send(request)
            first, tags, items = split_header(asker.recv())
            replies.append((first, len(tags), len(items) // 8))
    sending.join()
    sink.close()
    assert replies == [(50, 0, 4), (54, 0, 0), (54, 1, 4), (58, 0, 992)]


def test_a_gap_is_counted_and_no_frame_spans_it():
    address = free_address()
    with peer(zmq.PUSH, address, bind=True) as sender, reader(f"{address},tags") as source:
        for first in (0, 1000, 2500, 3500):
            sender.send(header(first, []) + X.tobytes())
        with pytest.warns(UnsquintWarning, match="500 items are missing after item 1999"):
            frames = read_items(source, 4000)
    indexes = np.concatenate([frame.first + np.arange(len(frame.x)) for frame in frames])
    assert np.array_equal(indexes, np.r_[0:2000, 2500:4500])


def test_a_longer_key_is_another_stream():
    address = free_address()
    with peer(zmq.XPUB, address, bind=True) as sender, reader(f"{address},sub,key=csi") as source:
        sender.recv()
        sender.send_multipart([b"csi2", X[:7]])
        sender.send_multipart([b"csi", X])
        assert np.array_equal(until(source.read).x, X)


def test_a_flood_of_bad_messages_is_logged_twice_and_the_stream_goes_on():
    address = free_address()
    with warnings.catch_warnings(record=True) as said, peer(zmq.PUSH, address, bind=True) as sender:
        warnings.simplefilter("always")
        with reader(address) as source:
            for length in range(500):
                sender.send(bytes(8 * length + 3))
            sender.send(X)
            assert np.array_equal(until(source.read).x, X)
    assert len(said) == 2
    assert "498 more faults" in str(said[1].message)


def test_an_oversized_message_is_never_received_and_the_stream_goes_on():
    address = free_address()
    inbox = Inbox(Endpoint.parse(address, RECEIVING), b"", max_bytes=1000)
    with (
        closing(inbox),
        peer(zmq.PUSH, address, bind=True) as sender,
        warnings.catch_warnings(record=True) as said,
    ):
        warnings.simplefilter("always")
        sender.send(bytes(1001))
        until(lambda: inbox.receive() or said)
        assert "over 1,000 bytes" in str(said[0].message)
        sender.send(b"next")
        assert until(inbox.receive) == [b"next"]


def test_a_request_is_repeated_to_a_replier_that_restarted():
    address = free_address()
    with reader(f"{address},req") as source:
        with peer(zmq.REP, address, bind=True) as lost:
            until(lambda: source.read() or lost.poll(0))
        with peer(zmq.REP, address, bind=True) as fresh:
            until(lambda: source.read() or fresh.poll(0))
            fresh.recv()
            fresh.send(X)
            assert np.array_equal(until(source.read).x, X)


@pytest.mark.parametrize(("kind", "pattern"), [(zmq.PUSH, "pull"), (zmq.XPUB, "sub")])
def test_a_stalled_consumer_holds_few_large_frames(kind, pattern):
    address, frame, taken = free_address(), bytes(2**20), 0
    options = {"xpub_nodrop": True} if kind == zmq.XPUB else {}
    with peer(kind, address, bind=True, sndhwm=1, **options) as sender, reader(f"{address},{pattern}"):
        sender.recv() if kind == zmq.XPUB else sender.poll(flags=zmq.POLLOUT)
        sender.sndtimeo = 200
        with pytest.raises(zmq.Again):  # noqa: PT012
            while taken < 200:
                sender.send(frame)
                taken += 1
    assert taken < 64  # MiB, the kernel's own buffers included


@pytest.mark.parametrize("pattern", ["push", "pub", "rep"])
def test_an_interrupt_ends_a_writer_that_has_no_peer(pattern):
    began = time.monotonic()
    sink = writer(f"{free_address()},{pattern}", lambda: time.monotonic() > began + 0.1)
    sink.write(Samples(X))
    sink.close()
    assert time.monotonic() - began < 2


def test_an_interrupt_ends_the_wait_for_a_stalled_peer():
    address, interrupted = free_address(), threading.Event()
    sink = writer(address, interrupted.is_set)
    with peer(zmq.PULL, address, bind=False, rcvhwm=1):
        for _ in range(8):
            sink.write(Samples(np.zeros((2**19, 1), np.complex64)))
        began = time.monotonic()
        threading.Timer(0.2, interrupted.set).start()
        sink.close()
        assert 0.2 <= time.monotonic() - began < 2


def test_a_port_in_use_is_named():
    address = free_address()
    with peer(zmq.PUSH, address, bind=True), pytest.raises(InputError, match=f"{address} is already in use"):
        writer(address)
