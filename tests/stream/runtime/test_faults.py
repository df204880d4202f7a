"""Real processes are killed, interrupted and stalled."""

import json
import os
import signal
import tempfile
import time
from pathlib import Path

import psutil
import pytest

from stream_support import (
    PLACEMENTS,
    Count,
    Gather,
    Jitter,
    Subtract,
    ToyLink,
    Vector,
    chain,
    diamond,
    diamond_answer,
    is_gone,
    program,
    script,
    wait_until,
)
from unsquint.settings.errors import RunError, UnsquintWarning
from unsquint.stream import Block, Input
from unsquint.stream.monitor import observer
from unsquint.stream.transport.edge import WINDOW

NODES = ["Count", "Echo", "Jitter[0]", "Jitter[1]", "Subtract", "Gather"]


def killer(graph, sink, victims):
    """A `watch` that kills the named blocks once the sink has so many results."""

    def watch(block, record):
        for name in victims.get(len(sink.values), ()):
            watch.when = time.monotonic()
            os.kill(graph.pids[name], signal.SIGKILL)

    return watch


@pytest.mark.parametrize("name", NODES)
def test_a_killed_block_ends_the_run_by_name(name):
    graph, sink = diamond(frames=None, workers=2)
    watch = killer(graph, sink, {20: [name]})
    with pytest.raises(RunError, match="killed by SIGKILL") as caught:
        graph.run("processes", watch=watch)
    assert time.monotonic() - watch.when < 5
    assert str(caught.value).startswith(f"{name} (pid ")
    assert sink.values == pytest.approx(diamond_answer(len(sink.values)))


@pytest.mark.parametrize(
    "victims",
    [*({30: [name]} for name in NODES), {30: NODES}, {1: ["Echo"], 40: ["Echo", "Count"], 80: ["Gather"]}],
    ids=str,
)
def test_restarts_give_the_same_results(victims):
    graph, sink = diamond(frames=160, workers=2, size=10_000)
    with pytest.warns(UnsquintWarning, match="restarting it") as caught:
        graph.run("processes", watch=killer(graph, sink, victims), restarts=6)
    assert sink.values == pytest.approx(diamond_answer(160), abs=1e-9)
    assert len(caught) == sum(map(len, victims.values()))


@pytest.mark.filterwarnings("ignore:.*restarting it")
@pytest.mark.parametrize("name", ["Count", "Subtract", "Gather"])
def test_a_restart_at_the_very_end_loses_nothing(name):
    graph, sink = diamond(frames=20)
    graph.run("processes", watch=killer(graph, sink, {20: [name]}), restarts=1)
    assert sink.values == pytest.approx(diamond_answer(20))


def test_a_block_that_keeps_crashing_uses_up_the_restarts():
    class Crash(Jitter):
        def work(self, given):
            return os._exit(3) if self.frame == 5 else given

    with (
        pytest.warns(UnsquintWarning),
        pytest.raises(RunError, match=r"Crash .* status 3; no `restarts` are left"),
    ):
        chain(Count(), Crash(), Gather()).run("processes", restarts=2)


def test_a_sink_that_kept_its_own_results_is_not_restarted():
    class Tally(Block):
        given = Input(Vector)

        def work(self, given):
            os.kill(os.getpid(), signal.SIGKILL)

    with pytest.raises(RunError, match=r"Tally .* cannot be restarted"):
        chain(Count(), Tally()).run("processes", restarts=1)


def test_state_that_cannot_come_back_is_pointed_out():
    class Odd(Block):
        given = Input(Vector)
        kept: object = None

        def work(self, given):
            self.kept = object()

    with pytest.warns(UnsquintWarning, match=r"Odd\.kept stays in the block's process"):
        chain(Count(1), Odd()).run("processes")


STUCK = """
class Stuck(Jitter):
    def work(self, given):
        if self.frame == 10:
            print("stuck")
            {stall}
        return given

sink = Gather()
try:
    chain(Count(None), Stuck(), sink).run("{placement}")
except KeyboardInterrupt:
    print(sink.values)
"""


@pytest.fixture
def tmp_path():
    """Short, since blocks keep their sockets elsewhere if a path leaves no room for a socket's name."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def test_no_block_outlives_a_killed_launcher_even_if_it_holds_the_gil(tmp_path):
    code = STUCK.format(placement="processes", stall="sum(range(10**12))")
    with script(code, env={"TMPDIR": str(tmp_path)}) as launcher:
        assert launcher.stdout.readline() == "stuck\n"
        blocks = [child.pid for child in psutil.Process(launcher.pid).children()]
        (folder,) = tmp_path.iterdir()
        assert (len(blocks), folder.stat().st_mode & 0o777) == (3, 0o700)
        launcher.kill()
        wait_until(lambda: all(map(is_gone, blocks)), seconds=5)
    assert not folder.exists()


@pytest.mark.parametrize("placement", PLACEMENTS)
@pytest.mark.parametrize(
    ("number", "stall"),
    [(signal.SIGINT, "time.sleep(60)"), (signal.SIGTERM, "while not self.stopping: time.sleep(0.01)")],
)
def test_an_interrupt_ends_the_run_within_two_seconds_with_the_results_so_far(
    placement, number, stall, tmp_path
):
    with script(STUCK.format(placement=placement, stall=stall), env={"TMPDIR": str(tmp_path)}) as launcher:
        assert launcher.stdout.readline() == "stuck\n"
        blocks = [child.pid for child in psutil.Process(launcher.pid).children()]
        time.sleep(0.2)  # for the ten frames to reach the sink
        os.killpg(launcher.pid, number)
        out, errors = launcher.communicate(timeout=2)
        assert all(map(is_gone, blocks))
    assert (json.loads(out), errors) == (list(range(10)), "")
    assert not list(tmp_path.iterdir())


def test_a_script_needs_no_main_guard_and_prints_nothing_twice(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from stream_support import *\n"
        "sys.stdout = open(1, 'w')\n"
        "print('once')\n"
        "class Mine(Block):\n"
        "    given = Input(Vector)\n"
        "    def work(self, given): print(given.x[0])\n"
        "chain(Count(2), Mine()).run('processes')\n"
    )
    with program(tmp_path / "mine.py") as process:
        assert process.communicate(timeout=30) == ("once\n0.0\n1.0\n", "")


class Counted(Count):
    def work(self):
        self.made = self.frame + 1
        return super().work()


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_a_stalled_sink_is_named_and_memory_is_bounded(placement, monkeypatch):
    class Stall(Gather):
        def work(self, given):
            while self.frame == 3 and not self.stopping:
                time.sleep(0.01)

    monkeypatch.setattr(observer, "STALL_SECONDS", 0.3)
    source = Counted(None)
    graph = chain(source, Jitter(), Stall(), link=ToyLink(2**17))
    monkeypatch.setattr(observer, "warn", lambda text: (said.append(text), graph.stop()))
    said = []
    graph.run(placement)
    assert (
        "Stall is still working on frame 3, Jitter.out waits for room, Counted.out waits for room" in said[0]
    )
    assert source.made <= 4 + 2 * (WINDOW + 1)


def test_a_first_frame_may_compute_for_long_but_not_sleep(monkeypatch):
    class Compiles(Gather):
        def work(self, given):
            began = time.monotonic()
            while time.monotonic() < began + 1.2:
                pass
            time.sleep(60)

    monkeypatch.setattr(observer, "STALL_SECONDS", 0.5)
    graph, said, began = chain(Count(None), Compiles()), [], time.monotonic()
    monkeypatch.setattr(observer, "warn", lambda text: (said.append((text, time.monotonic())), graph.stop()))
    graph.run("processes")
    assert "Compiles is still working on frame 0" in said[0][0]
    assert said[0][1] > began + 1.2


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_a_starved_join_is_named_and_large_frames_shorten_the_queue(placement, monkeypatch):
    class Dry(Count):
        def work(self):
            return None if self.frame == 3 else super().work()

    monkeypatch.setattr(observer, "STALL_SECONDS", 0.3)
    source, join, said = Counted(None), Subtract(), []
    graph = chain(Dry(), join.left, Gather(), link=ToyLink(2**21))
    graph.connect(source, join.right)
    monkeypatch.setattr(
        observer, "warn", lambda text: (said.append(text), "waits for a" in text and graph.stop())
    )
    graph.run(placement)
    assert "Subtract.left waits for a frame, Counted.out waits for room" in said[-1]
    assert source.made <= 3 + 2 + 1
