import asyncio
import os
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

from sweep_support import SMALL, refusal, streamed
from unsquint.settings.errors import RunError
from unsquint.sweep.execution import handover
from unsquint.sweep.execution.cluster import Cluster
from unsquint.sweep.grid.points import Planner
from unsquint.sweep.run import run_sweep


@pytest.fixture
def scheduler():
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **options) as local:
        yield local.scheduler_address


def test_a_task_that_is_dropped_just_as_its_result_is_fetched_does_not_cancel_later_ones(cluster):
    """Dask's fetches share one request, which stays cancelled for good if that happens before it starts."""
    client, task = cluster.client(1, {}), Planner().point(SMALL, {}).task(["digital"], [0])

    async def hold():
        for _ in range(client._gather_semaphore._value):
            await client._gather_semaphore.acquire()
            held.append(client._gather_semaphore.release)

    async def drop_then_release():
        while client._gather_future is None:
            await asyncio.sleep(0.01)
        dropped.cancel()
        await asyncio.sleep(0.1)
        for release in held:
            release()

    held = []
    client.sync(hold)
    dropped = handover.submit(client, task)
    client.sync(drop_then_release)
    rate = handover.submit(client, task).result(60).measured["digital"][0].rate
    assert rate == streamed(**SMALL, frames=1, precoder="digital")["digital"].rate


def test_a_worker_without_unsquint_is_named_and_lives(scheduler, tmp_path):
    (tmp_path / "unsquint.py").write_text("raise ModuleNotFoundError(\"No module named 'unsquint'\")")
    words = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--no-nanny"]
    options = {
        "cwd": tmp_path,
        "env": os.environ | {"PYTHONPATH": str(tmp_path)},
        "stderr": subprocess.DEVNULL,
    }
    with subprocess.Popen([sys.executable, "-m", "dask", "worker", scheduler, *words], **options) as worker:
        try:
            with pytest.raises(RunError, match=r"worker at tcp://127.0.0.1:\d+ .*No module named 'unsquint'"):
                run_sweep(SMALL, scheduler=scheduler, progress=False)
            assert worker.poll() is None
        finally:
            worker.kill()


def test_another_dask_is_named_with_both_versions(scheduler, monkeypatch):
    assert handover.version_conflict(scheduler) is None
    monkeypatch.setattr(handover, "version", lambda package: "2025.1.0")
    monkeypatch.setattr(Client, "_ensure_connected", lambda *_, **__: {}["as the older Dask fails"])
    with pytest.raises(RunError, match=r"has Dask 20\d\d\.\d+.*, and this program 2025.1.0"):
        run_sweep(SMALL, scheduler=scheduler, progress=False)


def test_no_more_workers_start_than_there_are_tasks_or_than_fit():
    with Cluster(workers=500) as cluster:
        run_sweep(SMALL, frames=2, scheduler=cluster, progress=False)
        assert len(cluster._processes) == 1
    large = {"tx_antennas": 4096, "subcarriers": 512, "frames": 10**5}
    assert "lower `workers`" in refusal(run_sweep, large, workers=1024, progress=False)


def test_a_channel_model_travels_and_its_code_is_part_of_the_key(sweep):
    code = "import unsquint as us\ndef draw(link, random, reach=60.0):\n"
    code += "    return us.rays(gain=1, delay=0, aod=random.uniform(-reach, reach), aoa={})\n"
    keys = []
    for aoa in (0, 30):
        Path("ray.py").write_text(code.format(aoa))
        result = sweep(SMALL, channel="ray.py:reach=5,ray.py", frames=3)
        for row in result.rows:
            assert row["rates"] == streamed(**SMALL, channel=row["channel"], frames=3)["lce-ssp"].rates
            keys += Planner().point(SMALL, {"channel": row["channel"]}).keys.values()
    assert len(set(keys)) == 4
