import json

import pytest
import zmq

from stream_support import (
    PLACEMENTS,
    Count,
    Gather,
    Jitter,
    RawPeer,
    chain,
    free_address,
    running,
    wait_until,
)
from unsquint.cli.main import dispatch
from unsquint.stream.monitor import observer
from unsquint.stream.monitor.status import listen


class Gauged(Jitter):
    def gauges(self):
        return {"pause": self.pause}


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_the_bottleneck_is_plain(placement, capsys):
    monitor, sink = free_address(), Gather()
    with running(chain(Count(None), Gauged(pause=0.02), sink), placement=placement, monitor=monitor):
        wait_until(lambda: len(sink.values) > 10)
        assert dispatch(["probe", monitor, "--json", "--count", "2"]) == 0
        source, slow, last = json.loads(capsys.readouterr().out.splitlines()[1])["blocks"]
        assert dispatch(["probe", monitor, "--count", "1"]) == 0
    assert slow["busy"] > 2 * max(source["busy"], last["busy"])
    assert slow["queue"] > last["queue"]
    assert 0 < slow["frames_per_second"] < 55
    assert slow["gauges"] == {"pause": 0.02}
    assert last["gauges"]["last"] in sink.values
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].split() == [
        "block",
        "frames",
        "frames/s",
        "busy",
        "queue",
        "waits",
        "at",
        "pause",
        "last",
    ]
    assert lines[-1].endswith("busiest: Gauged")


def test_the_probe_leaves_when_the_run_ends(capsys):
    monitor = free_address()
    with running(chain(Count(60, frame_rate=100), Gather()), monitor=monitor):
        assert dispatch(["probe", monitor]) == 0
    *_, sink, summary = capsys.readouterr().out.splitlines()
    assert sink.split()[:2] == ["Gather", "60"]
    assert summary.startswith("ended after")


def test_a_reader_that_stalls_changes_nothing_and_learns_what_it_missed(monkeypatch, tmp_path):
    monkeypatch.setattr(observer, "STATUS_INTERVAL", 0)
    monkeypatch.setattr("unsquint.stream.runtime.launcher._TICK", 0.001)
    monitor, sink = (
        f"ipc://{tmp_path}/status",
        Gather(name="long" * 2000),
    )  # fills the socket's buffers sooner
    with running(chain(Count(None, frame_rate=1000), sink), monitor=monitor):
        reports = listen(monitor)
        next(reports)
        with RawPeer(monitor, zmq.SUB, subscribe=b"") as eager:
            while eager.hear()["seq"] < 500:
                pass
        assert any(missed for (_, missed), _ in zip(reports, range(500), strict=False))
        reports.close()
    assert len(sink.values) > 200
    assert sink.values == list(range(len(sink.values)))


def test_no_tap_is_one_line(capsys):
    assert dispatch(["probe", free_address(), "--wait", "0.5"]) == 1
    assert capsys.readouterr().err.startswith("error: no monitor socket answered")
