"""The runtime: its cost for a frame, what replicas gain, and a soak."""

import itertools
import os
import statistics
import threading
import time

import numpy as np
import psutil
import zmq

import unsquint as us

SOAK_FRAMES = 100_000
SOAK_LINK = us.Link(tx_antennas=64, subcarriers=32)  # the smallest whose channels are sent without a copy
HOPS = 4


class Repeat(us.Block):
    out = us.Output(np.ndarray)
    frames: int
    size: int

    def start(self):
        self.payload = np.ones(self.size, np.uint8)

    def work(self):
        return self.payload if self.frame < self.frames else us.END


class Replay(us.Block):
    out = us.Output(us.Channel)
    frames: int

    def prepare(self):
        with us.ChannelSource().alone(self.link) as draw:
            self.channels = [draw() for _ in range(20)]

    def work(self):
        return self.channels[self.frame % 20] if self.frame < self.frames else us.END


class Pass(us.Block):
    given = us.Input(np.ndarray)
    out = us.Output(np.ndarray)

    def work(self, given):
        return given


class Clock(us.Block):
    """Counts frames and times them, from the first arrival to the last."""

    given = us.Input(object)

    def prepare(self):
        self.frames, self.first, self.last = 0, 0.0, 0.0

    def work(self, given):
        self.frames, self.last = self.frames + 1, time.monotonic()
        self.first = self.first or self.last

    @property
    def frames_per_second(self):
        return (self.frames - 1) / (self.last - self.first)


class Fingerprint(us.Block):
    """Folds each frame's path table into a number that a lost, repeated or swapped frame would change."""

    given = us.Input(object)

    def prepare(self):
        self.frames, self.value = 0, 0

    def work(self, given):
        return float(given.paths[0, 0])

    def collect(self, record):
        self.frames, self.value = self.frames + 1, hash((self.value, record))


def link_graph(link, frames, precoder, *sinks):
    source, array, graph = us.ChannelSource(frames=frames), us.ArrayEmulator(), us.Flowgraph(link)
    graph.connect(source, us.CsiEstimator(), precoder, array.weights)
    graph.connect(source, array.channel)
    for sink in sinks:
        graph.connect(array, sink)
    return graph, source


def bare_hop_seconds(frames, size):
    """The baseline: a header and a buffer passed from thread to thread by pyzmq alone."""
    with zmq.Context() as context:
        ends = []
        for hop in range(HOPS):
            ends += [context.socket(zmq.PAIR), context.socket(zmq.PAIR)]
            ends[-2].hwm = ends[-1].hwm = 4
            ends[-2].bind(f"inproc://{hop}")
            ends[-1].connect(f"inproc://{hop}")
        payload = np.ones(size, np.uint8)

        def pump(given, out):
            for _ in range(frames):
                parts = given.recv_multipart(copy=False) if given else [b"header", payload]
                if out:
                    out.send_multipart(parts, copy=False)

        pairs = zip([None, *ends[1::2]], [*ends[::2], None], strict=True)
        threads = [threading.Thread(target=pump, args=pair) for pair in pairs]
        began = time.monotonic()
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        elapsed = time.monotonic() - began
        for end in ends:
            end.close()
    return elapsed / frames / HOPS


def hop_seconds(frames, size, placement):
    graph, clock = us.Flowgraph(), Clock()
    graph.connect(Repeat(frames, size), *(Pass() for _ in range(HOPS - 1)), clock)
    graph.run(placement)
    return 1 / clock.frames_per_second / HOPS


def overhead(frames, rounds):
    print("| Frame | Edge | µs a frame | Times bare pyzmq in threads |\n|---|---|---|---|")
    for label, size in ("1 KiB", 2**10), ("1 MiB", 2**20):
        kinds = ("bare pyzmq", "threads", "processes")
        runs = [
            (bare_hop_seconds(frames, size), *(hop_seconds(frames, size, kind) for kind in kinds[1:]))
            for _ in range(rounds)
        ]
        medians = np.median(runs, axis=0)
        for kind, seconds in zip(kinds, medians, strict=True):
            print(f"| {label} | {kind} | {seconds * 1e6:.0f} | {seconds / medians[0]:.1f} |")


def speed(spec, frames, workers, placement, whole):
    clock, precoder = Clock(), us.Precoder(spec, workers=workers)
    if whole:
        graph = link_graph(us.Link(), frames, precoder, clock)[0]
    else:
        graph = us.Flowgraph(us.Link())
        graph.connect(Replay(frames), precoder, clock)
    graph.run(placement)
    return clock.frames_per_second


def replicas(seconds, rounds):
    """In the whole link the other blocks need the cores too, which bounds the gain on a small machine."""
    print("\n| Precoder | Graph | Placement | One worker, frames/s | Two | Ratio (range); target 1.6 |")
    print("|---|---|---|---|---|---|")
    for spec in "am", "e-ssp":
        frames = max(20, int(seconds * speed(spec, 20, 1, "threads", whole=True)))
        for whole, placement in itertools.product((False, True), ("threads", "processes")):
            runs = [[speed(spec, frames * n, n, placement, whole) for n in (1, 2)] for _ in range(rounds)]
            one, two = np.median(runs, axis=0)
            ratios = [pair[1] / pair[0] for pair in runs]
            spread = f"{statistics.median(ratios):.2f} ({min(ratios):.2f}-{max(ratios):.2f})"
            graph = "whole link" if whole else "precoder on stored channels"
            print(f"| `{spec}` | {graph} | {placement} | {one:.0f} | {two:.0f} | {spread} |")


def soak(frames):
    print(f"\nThe soak has {SOAK_LINK.tx_antennas} antennas and {SOAK_LINK.subcarriers} subcarriers.")
    print("Memory is the sum of resident sizes, in which pages that processes share count for each.")
    print("\n| Soak | Frames made | Arrived | Same, in order | MB after 10% | 50% | 100% | Frames/s |")
    print("|---|---|---|---|---|---|---|---|")
    for placement in "threads", "processes":
        print(soak_row(frames, placement))


def soak_row(frames, placement):
    """RateSink keeps each frame's results by design, so the soak has a sink that keeps none."""
    made, arrived, sizes, times = Fingerprint(), Fingerprint(), [], []
    graph, source = link_graph(SOAK_LINK, frames, us.Precoder("lce-ssp"), arrived)
    graph.connect(source, made)
    marks = {frames // 10, frames // 2, frames - 100}  # at the very last frame, blocks have begun to exit

    def watch(block, record):
        if block is arrived and arrived.frames in marks:
            pids = {os.getpid(), *graph.pids.values()}
            sizes.append(sum(psutil.Process(pid).memory_info().rss for pid in pids) / 1e6)
            times.append(time.monotonic())

    graph.run(placement, watch=watch)
    same = "yes" if made.value == arrived.value else "NO"
    memory = " | ".join(f"{size:.0f}" for size in sizes)
    speed = (max(marks) - min(marks)) / (times[-1] - times[0])
    return f"| {placement} | {made.frames:,} | {arrived.frames:,} | {same} | {memory} | {speed:,.0f} |"


def main(quick: bool) -> None:
    overhead(frames=500 if quick else 5000, rounds=1 if quick else 5)
    replicas(seconds=0.3 if quick else 1.5, rounds=1 if quick else 3)
    soak(2000 if quick else SOAK_FRAMES)
