"""Keeps a base station and a UE in lock-step, and starts afresh when they do."""

import time
from collections.abc import Callable

import zmq

from unsquint.model.frames import Complex
from unsquint.sdr.srsran.radio import Radio
from unsquint.sdr.transport.sockets import POLL_MS
from unsquint.settings.errors import warn

Leg = Callable[[Complex], Complex]


class Session:
    """Each radio advances only as far as the other has sent. So both directions and all antennas are served
    in one loop that waits for none of them, and every sample is passed on as soon as it has come.
    """

    def __init__(
        self, base: Radio, ue: Radio, connect: Callable[[], tuple[Leg, Leg]], timeout: float
    ) -> None:
        """`connect` gives a fresh downlink and uplink."""
        self.samples = 0
        """Passed on the downlink."""
        self._radios, self._connect, self._timeout = (base, ue), connect, timeout
        self._legs = connect()
        self._outdated: set[Radio] = set()
        self._moved_at: float | None = time.monotonic()
        self._poller = zmq.Poller()
        for socket in (*base.sockets(), *ue.sockets()):
            self._poller.register(socket, zmq.POLLIN)

    def step(self) -> None:
        """Moves what can be moved, or else waits a moment for it."""
        self._notice_departures()
        paused, moved = bool(self._outdated), False
        for sender, receiver, leg in zip(self._radios, reversed(self._radios), self._legs, strict=True):
            x = sender.fetch(ask=not paused and receiver.has_room)
            if x is not None and not paused:
                receiver.put(leg(x))
                self.samples += len(x) if sender is self._radios[0] else 0
                moved = True
            moved |= receiver.serve(paused)
        if moved:
            self._moved_at = time.monotonic()
        elif not self._poller.poll(POLL_MS):
            self._explain_stall()

    def _notice_departures(self) -> None:
        """Nothing realigns the clocks, so once a running radio leaves, the other has to leave too."""
        for radio in self._radios:
            if not radio.left() or not (radio.running or radio in self._outdated):
                continue
            if not self._outdated:
                self._outdated = {each for each in self._radios if each.running}
                if len(self._outdated) > 1:
                    warn(f"the {radio.name} has left; restart both radios, as nothing realigns their clocks")
            self._outdated.discard(radio)
            radio.running = False
            if not self._outdated:
                for each in self._radios:
                    each.reset()
                self._legs, self._moved_at = self._connect(), time.monotonic()

    def _explain_stall(self) -> None:
        if self._moved_at is None or time.monotonic() - self._moved_at < self._timeout:
            return
        self._moved_at = None
        if self._outdated:
            warn(f"waiting for the {next(iter(self._outdated)).name} to be restarted too")
            return
        awaited = "; ".join(what for radio in self._radios for what in radio.awaited())
        running = all(radio.running for radio in self._radios)
        cure = (
            "If one has hung, restart both radios" if running else "Start both radios, or check their ports"
        )
        warn(f"no samples have moved for {self._timeout:g} s. Awaiting {awaited}. {cure}")
