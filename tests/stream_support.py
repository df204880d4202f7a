"""Toy blocks that need no compiler, and stand-ins for other programs and for the network."""

import contextlib
import json
import math
import os
import select
import signal
import socket
import subprocess
import sys
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import psutil
import zmq
from numpy.typing import NDArray

from unsquint.settings.errors import InputError
from unsquint.stream import END, Block, Flowgraph, Input, Output

PLACEMENTS = ("threads", "processes")


@dataclass(frozen=True)
class ToyLink:
    size: int = 4
    gain: float = 1.0


@dataclass(frozen=True)
class Vector:
    x: NDArray[np.float64]
    note: str = ""

    def check(self, link):
        if self.x.shape != (link.size,):
            raise InputError(f"x has shape {self.x.shape}, not ({link.size},)")


class Count(Block):
    """Frame n is full of n."""

    out = Output(Vector)
    frames: int | None = 20
    frame_rate: float | None = None

    def work(self):
        if self.frames is not None and self.frame >= self.frames:
            return END
        return Vector(np.full(self.link.size, float(self.frame)))


class Jitter(Block):
    given = Input(Vector)
    out = Output(Vector)
    pause: float = 0.0

    def work(self, given):
        time.sleep(self.pause)
        return Vector(given.x + self.random().random())


class Echo(Block):
    """Adds the frame of two frames ago, so it has state to rebuild after a restart."""

    given = Input(Vector)
    out = Output(Vector)
    memory = 2

    def start(self):
        self.seen = {}

    def work(self, given):
        self.seen[self.frame] = given.x
        return Vector(given.x + self.seen.pop(self.frame - 2, 0))


class Subtract(Block):
    left = Input(Vector)
    right = Input(Vector)
    out = Output(Vector)

    def work(self, left, right):
        return Vector(left.x - right.x)


class Gather(Block):
    given = Input(Vector)
    values: list = field(default_factory=list)

    def work(self, given):
        return float(given.x.mean())

    def collect(self, record):
        self.values.append(record)

    def gauges(self):
        return {"last": self.values[-1]} if self.values else {}


def chain(*items, link=None, **options):
    graph = Flowgraph(link or ToyLink(), **options)
    graph.connect(*items)
    return graph


def diamond(frames=40, workers=1, size=4, seed=0):
    """The shape of the five blocks: a fan-out, a long and a short branch, and a join."""
    source, join, sink = Count(frames), Subtract(), Gather()
    graph = chain(source, Echo(), Jitter(workers=workers), join.left, link=ToyLink(size), seed=seed)
    graph.connect(source, join.right)
    graph.connect(join, sink)
    return graph, sink


def diamond_answer(frames=40, seed=0):
    draws = [Jitter(seed=seed).random(n).random() for n in range(frames)]
    return [max(n - 2, 0) + draw for n, draw in enumerate(draws)]


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as trial:
        return f"tcp://127.0.0.1:{trial.getsockname()[1]}"


def wait_until(condition, seconds=20.0):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"not within {seconds} s"
        time.sleep(0.01)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextlib.contextmanager
def program(*words, **options):
    """Python with these arguments, in a process group of its own that does not outlive the test."""
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parent)} | options.pop("env", {})
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "-u", *map(str, words)]
    with subprocess.Popen(command, env=environment, start_new_session=True, **pipes, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def script(code, **options):
    return program("-c", f"from stream_support import *\n{code}", **options)


@contextlib.contextmanager
def running(graph, **options):
    """Runs a graph beside the test. Gives `join()`, which raises what `run` raised."""
    errors = []

    def run():
        try:
            graph.run(**options)
        except Exception as error:
            errors.append(error)

    def join():
        thread.join(30)
        assert not thread.is_alive(), "the graph did not end"
        if errors:
            raise errors.pop()

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield join
    finally:
        wait_until(lambda: graph.stop() or not thread.is_alive())
        join()


class RawPeer:
    """Speaks the wire format by hand, right or wrong."""

    def __init__(self, address, kind=zmq.DEALER, **options):
        self.context = zmq.Context()
        self.socket = self.context.socket(kind)
        for name, value in options.items():
            setattr(self.socket, name, value)
        self.socket.sndtimeo = 100  # ZeroMQ takes no more messages for a server that has turned it away
        self.socket.connect(address)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.context.destroy(linger=0)

    def say(self, kind, *buffers, **fields):
        self.socket.send_multipart([json.dumps({"unsquint": 1, "kind": kind} | fields).encode(), *buffers])

    def send_vector(self, seq, buffer=None, **changes):
        fields = {
            "time": time.time(),
            "type": "Vector",
            "arrays": [{"name": "x", "dtype": "float64", "shape": [4]}],
        }
        self.say("frame", np.full(4, float(seq)) if buffer is None else buffer, seq=seq, **fields | changes)

    def hear(self, kind=None, seconds=10.0):
        """The header of the next message of this kind, or None."""
        while self.socket.poll(1000 * seconds):
            header = json.loads(self.socket.recv_multipart()[0])
            if kind in (None, header["kind"]):
                return header
        return None


class Cable:
    """A TCP relay on loopback. While `cut`, it swallows all bytes and tells neither end."""

    def __init__(self, target, bytes_per_second=math.inf):
        self._bytes_per_second = bytes_per_second
        self._target = ("127.0.0.1", int(target.rpartition(":")[2]))
        self._server = socket.create_server(("127.0.0.1", 0))
        self.address = f"tcp://127.0.0.1:{self._server.getsockname()[1]}"
        self.cut, self.carried, self.swallowed = False, bytearray(), 0
        self._other_end, self._snap, self._open = {}, False, True
        self._thread = threading.Thread(target=self._relay, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._open = False
        self._thread.join()
        self._server.close()

    def mend(self):
        """Drops the connections that lost bytes, and carries new ones again."""
        self._snap = True
        wait_until(lambda: not self._snap)

    def _relay(self):
        while self._open:
            if self._snap:
                self._drop(*self._other_end)
                self.cut = self._snap = False
            for end in select.select([self._server, *self._other_end], [], [], 0.01)[0]:
                if end is self._server:
                    self._accept()
                elif end in self._other_end:
                    self._pass_on(end)
        self._drop(*self._other_end)

    def _accept(self):
        near = self._server.accept()[0]
        try:
            far = socket.create_connection(self._target)
        except OSError:
            near.close()
        else:
            self._other_end |= {near: far, far: near}
            for end in near, far:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _pass_on(self, end):
        with contextlib.suppress(OSError):
            if data := end.recv(2**16):
                if self.cut:
                    self.swallowed += len(data)
                else:
                    time.sleep(len(data) / self._bytes_per_second)
                    self.carried += data
                    self._other_end[end].sendall(data)
                return
        other = self._other_end[end]
        self._drop(end)
        if not self.cut:
            self._drop(other)

    def _drop(self, *ends):
        for end in ends:
            self._other_end.pop(end, None)
            end.close()
