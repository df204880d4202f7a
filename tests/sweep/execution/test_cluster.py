"""Real processes, and what happens when they are killed."""

import json
import os
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

from sweep_support import DATA, OWN_PRECODER, SMALL, SMALL_FLAGS, streamed, until
from unsquint.settings.errors import RunError
from unsquint.sweep.results.store import Store
from unsquint.sweep.run import run_sweep

LOOPBACK_ONLY = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
DYING = """
import os
healthy, calls = design, []

def design(h, link):
    calls.append(1)
    if len(calls) >= 5 and os.path.exists({mark!r}):
        os.remove({mark!r})
        os._exit(9)
    return healthy(h, link)
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Starts Python with these arguments, and kills it at the end of the test."""
    monkeypatch.chdir(tmp_path)
    (scratch := tmp_path / "scratch").mkdir()
    with ExitStack() as cleanup:

        def started(*words, **options):
            env = os.environ | {"TMPDIR": str(scratch), "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "5s"}
            process = subprocess.Popen([sys.executable, *words], env=env, text=True, **options)
            cleanup.enter_context(process)
            cleanup.callback(process.kill)
            return process

        yield started


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_own_cluster_without_the_clients_files_loses_a_worker(start):
    Path("mine.py").write_text(OWN_PRECODER)
    Path("paths.csv").write_bytes((DATA / "channels" / "cluster.csv").read_bytes())
    settings = SMALL | {"channel": "paths.csv", "precoder": "lce-ssp,mine.py:pause=0.02", "csi_lag": 1}
    expected = {snr: streamed(**settings, snr_db=snr) for snr in (0, 10)}
    expected |= {snr: streamed(**settings | {"precoder": "lce-ssp"}, snr_db=snr) for snr in range(20, 80, 10)}

    elsewhere = {"cwd": "scratch", "stderr": subprocess.DEVNULL}
    start("-m", "dask", "scheduler", *LOOPBACK_ONLY, "--port", "0", "--scheduler-file", "at", **elsewhere)
    worker = [
        "-m",
        "dask",
        "worker",
        *LOOPBACK_ONLY,
        "--no-nanny",
        "--nthreads",
        "1",
        "--scheduler-file",
        "at",
    ]
    workers = [start(*worker, **elsewhere) for _ in range(2)]
    at = Path("scratch/at")
    address = json.loads(until(lambda: at.exists() and at.read_text().endswith("}") and at.read_text()))[
        "address"
    ]

    from distributed import Client

    with Client(address, set_as_default=False) as watcher:
        watcher.wait_for_workers(2)
        pids, killed = watcher.run(os.getpid), []

        def kill_a_busy_one(done, total):
            busy = [pids[name] for name, tasks in watcher.processing().items() if tasks]
            if not killed and 0 < done < total and len(busy) == 2:
                killed.append(next(each for each in workers if each.pid == busy[0]))
                killed[0].kill()

        result = run_sweep(settings, snr_db=list(expected), scheduler=address, progress=kill_a_busy_one)
    assert len(killed) == 1
    assert len(result.rows) == 2 * len(expected)
    for snr, results in expected.items():
        for spec, each in results.items():
            assert result.row(snr_db=snr, precoder=spec)["rates"] == each.rates


def test_after_kill_9_nothing_is_left_and_the_same_command_gives_the_same_file(start, cluster):
    Path("mine.py").write_text(OWN_PRECODER)
    settings = {"precoder": "lce-ssp,mine.py:pause=0.02", "snr_db": "0,10,20", "target_ci": "4%"}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    command = ["-m", "unsquint", "sweep", *SMALL_FLAGS, *flags, "--workers=2", "--out=rates.csv", "--no-plot"]
    client = start(*command, stderr=subprocess.DEVNULL)
    until(lambda: Path("rates.csv.store").exists() and Store("rates.csv.store").work)
    workers = psutil.Process(client.pid).children(recursive=True)
    everyone = [psutil.Process(client.pid), *workers]
    listening = [each.laddr for process in everyone for each in process.net_connections() if not each.raddr]
    client.kill()
    until(lambda: all(map(is_gone, workers)), seconds=5)
    assert len(workers) == 2
    assert {address.ip for address in listening} == {"127.0.0.1"}
    assert len(listening) <= 3  # Dask's own ports, and no web server
    assert not Path("rates.csv").exists()
    assert not list(Path("scratch").iterdir())

    again = start(*command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    run_sweep(SMALL | settings, out="unbroken.csv", plot=False, scheduler=cluster, progress=False)
    notes = again.communicate()[1]
    assert again.returncode == 0
    assert "resuming with" in notes
    assert all("frames after" in line for line in notes.splitlines()[1:])
    assert Path("rates.csv").read_bytes() == Path("unbroken.csv").read_bytes()


def test_a_local_worker_that_dies_just_after_a_task_is_replaced(sweep):
    Path("mine.py").write_text(OWN_PRECODER + DYING.format(mark=str(Path("mark").resolve())))
    expected = streamed(**SMALL, precoder="mine.py", frames=12)["mine.py"].rates
    Path("mark").touch()
    assert sweep(SMALL, precoder="mine.py", frames=12, scheduler=None, workers=1).row()["rates"] == expected
    assert not Path("mark").exists()


def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr("unsquint.sweep.execution.cluster._CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(RunError, match="no Dask scheduler answers"):
            run_sweep(SMALL, scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
