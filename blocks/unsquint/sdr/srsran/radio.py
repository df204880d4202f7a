"""Our side of one srsRAN radio. For each antenna it replies on a tx_port and asks on an rx_port.

A reply is bare complex64 of any length. The count of samples is the only clock.
"""

import re
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np
import zmq

from unsquint.model.frames import Complex
from unsquint.model.samples import SAMPLE_BYTES
from unsquint.sdr.transport.endpoint import Endpoint
from unsquint.sdr.transport.sockets import GnuRadioBlock, Inbox, items_wanted, ready

MAX_REPLY = 614400  # samples that the queue of srsRAN Project holds
MAX_BUFFERED = 2**22  # samples an antenna; a radio in lock-step is never that far ahead
_REQUEST = b"\xff"
_MAX_ASKERS = 8


def endpoints(text: str, pattern: str, exposed: bool) -> list[Endpoint]:
    """One for each antenna, from addresses between commas."""
    return [
        Endpoint.parse(each, (pattern,), exposed=exposed) for each in re.split(r",\s*(?=[\w:]+://)", text)
    ]


class Queue:
    """Samples of one antenna, first in, first out."""

    def __init__(self) -> None:
        self._pieces, self.count = deque[Complex](), 0

    def put(self, x: Complex) -> None:
        if len(x):
            self._pieces.append(x)
            self.count += len(x)

    def peek(self, most: int) -> Complex:
        """The oldest samples, up to `most`."""
        if len(self._pieces) > 1 and len(self._pieces[0]) < most:
            self._pieces = deque([np.concatenate(self._pieces)])
        return self._pieces[0][:most]

    def drop(self, count: int) -> None:
        """Removes what `peek` gave."""
        rest = self._pieces.popleft()[count:]
        self._pieces.extendleft([rest] if len(rest) else [])
        self.count -= count


class Replier(GnuRadioBlock):
    """What a radio's rx_port takes for a REP socket. A REP would split the samples between two radios;
    this ROUTER tells them apart and serves the first alone.
    """

    def __init__(self, endpoint: Endpoint) -> None:
        super().__init__(endpoint, zmq.ROUTER)
        self.socket.router_mandatory = True
        self.queue = Queue()
        self._served: bytes | None = None
        self._requests: dict[bytes, list[bytes]] = {}
        self.attach()

    @property
    def asked(self) -> bool:
        return self._served in self._requests if self._served else bool(self._requests)

    def listen(self, complain: bool) -> None:
        while ready(self.socket):
            request = self.socket.recv_multipart()
            self._requests[request[0]] = request
            if len(self._requests) > _MAX_ASKERS:
                del self._requests[next(asker for asker in self._requests if asker != self._served)]
            if complain and self._served not in (None, request[0]):
                self.warnings.add(
                    f"a second radio asks for samples at {self.endpoint.address} and gets none; the link "
                    "joins one base station and one UE, so give each pair an emulator of its own"
                )

    def reply(self) -> bool:
        """Answers a pending request with what is queued, and tells whether it did."""
        if not (self.asked and self.queue.count):
            return False
        *envelope, request = self._requests.pop(self._served or next(iter(self._requests)))
        x = self.queue.peek(min(items_wanted(request), MAX_REPLY))
        try:
            self.socket.send_multipart([*envelope, x.data], zmq.NOBLOCK, copy=False)
        except zmq.ZMQError:  # it asked and then left; the next in line may be its successor
            return self.reply()
        self._served = envelope[0]
        self.queue.drop(len(x))
        return True

    def reset(self) -> None:
        self.queue, self._served = Queue(), None


class Radio:
    def __init__(self, name: str, tx: list[Endpoint], rx: list[Endpoint], sockets: ExitStack) -> None:
        self.name = name
        self.inboxes, self.repliers = list[Inbox](), list[Replier]()
        for endpoint in tx:
            self.inboxes.append(Inbox(endpoint, _REQUEST))
            sockets.callback(self.inboxes[-1].close)
        for endpoint in rx:
            self.repliers.append(Replier(endpoint))
            sockets.callback(self.repliers[-1].close)
        self.reset()

    def reset(self) -> None:
        """Forgets the radio that was there, and its samples."""
        self.running = False
        """It has sent or received samples, so its clock has started."""
        self._sent = [Queue() for _ in self.inboxes]
        self._departures = sum(inbox.departures for inbox in self.inboxes)
        for replier in self.repliers:
            replier.reset()

    def left(self) -> bool:
        """Whether it has gone since the last call."""
        for inbox in self.inboxes:
            inbox.watch()
        before, self._departures = self._departures, sum(inbox.departures for inbox in self.inboxes)
        for inbox in self.inboxes if self._departures > before else ():
            inbox.waiting()  # its last reply is not for its successor's peer
        return self._departures > before

    def fetch(self, ask: bool) -> Complex | None:
        """What it has sent on every antenna, (samples, antennas). Asks for more if `ask`."""
        for inbox, queue in zip(self.inboxes, self._sent, strict=True):
            if parts := inbox.waiting():
                queue.put(_samples(parts, inbox))
            if ask and queue.count < MAX_BUFFERED:
                inbox.ask()
            self.running |= queue.count > 0
        if not (count := min(queue.count for queue in self._sent)):
            return None
        columns = [queue.peek(count) for queue in self._sent]
        for queue in self._sent:
            queue.drop(count)
        return np.stack(columns, 1)

    def put(self, y: Complex) -> None:
        for replier, column in zip(self.repliers, y.T, strict=True):
            replier.queue.put(np.ascontiguousarray(column))

    def serve(self, paused: bool) -> bool:
        """Answers its requests, and tells whether any samples left."""
        served = False
        for replier in self.repliers:
            replier.listen(complain=not paused)
            served |= not paused and replier.reply()
        self.running |= served
        return served

    @property
    def has_room(self) -> bool:
        return all(replier.queue.count < MAX_BUFFERED for replier in self.repliers)

    def sockets(self) -> list[zmq.Socket[bytes]]:
        return [end.socket for end in (*self.inboxes, *self.repliers)]

    def awaited(self) -> Iterator[str]:
        """What we are waiting for from it."""
        for inbox in self.inboxes:
            yield f"samples from the {self.name}'s tx_port {inbox.endpoint.address}"
        for replier in self.repliers:
            if not replier.asked:
                yield f"a request from the {self.name}'s rx_port {replier.endpoint.address}"


def _samples(parts: list[memoryview], inbox: Inbox) -> Complex:
    if len(parts) > 1 or len(parts[0]) % SAMPLE_BYTES:
        inbox.warnings.add(
            f"dropped a reply from {inbox.endpoint.address} that is not bare complex64; "
            "leave tx_format at fc32, and tags off"
        )
        return np.empty(0, np.complex64)
    return np.frombuffer(parts[0], np.complex64)
