import csv
import io
import json
import os
import pty
import resource
import signal
import subprocess
import sys
import time

import psutil
import pytest

from link_support import CHANNELS, run_json
from unsquint.cli.main import COMMANDS, dispatch
from unsquint.cli.terminal import progress

UNSQUINT = [sys.executable, "-m", "unsquint"]
SMALL = ["--tx-antennas", "32", "--subcarriers", "16"]


def rows(file):
    return list(csv.DictReader(file.read_text().splitlines()))


def test_json_has_the_promised_fields(capsys):
    report = run_json(capsys, *SMALL, "--frames", 5, "--precoder", "digital,lce-ssp:refine=2,am", "--mse")
    assert (report["format"], report["frames"], report["settings"]["tx_antennas"]) == (1, 5, 32)
    assert report["frames_per_second"] > 0
    assert list(report["precoders"]) == ["digital", "lce-ssp:refine=2", "am"]
    digital, lce, am = report["precoders"].values()
    assert lce["rate"] == pytest.approx(sum(lce["rates"]) / 5)
    assert lce["share"] == pytest.approx(lce["rate"] / digital["rate"], abs=1e-5)
    assert [len(atoms) for atoms in lce["atoms"]] == [4] * 5
    assert min(lce["ci95"], lce["design_ms"], am["iterations"]) > 0
    assert am["mse"] == pytest.approx(sum(trace[-1] for trace in am["mse_traces"]) / 5, rel=1e-3)


def test_results_depend_on_the_seed_but_not_on_placement_workers_or_company(capsys):
    def rates(*flags):
        common = *SMALL, "--frames", 6, "--csi-error-db", "-5dB", "--phase-error", 3
        return run_json(capsys, *common, "--precoder", "am:start=random", *flags)["precoders"][
            "am:start=random"
        ]["rates"]

    alone = rates()
    assert rates("--placement", "processes", "--workers", 2) == alone
    assert rates("--precoder", "e-ssp,am:start=random") == alone
    assert rates("--seed", 1) != alone


def test_the_settings_of_a_run_repeat_it(capsys):
    first = run_json(
        capsys, *SMALL, "--frames", 2, "--hardware", "fine-63ps", "--carrier", "0.14THz", "--users", 2
    )
    flags = [
        f"--{name.replace('_', '-')}={value}"
        for name, value in first["settings"].items()
        if value is not None
    ]
    assert run_json(capsys, *flags)["precoders"]["lce-ssp"]["rates"] == first["precoders"]["lce-ssp"]["rates"]


def test_table_csv_and_picture(capsys, tmp_path):
    outputs = ["--out", str(tmp_path / "r.csv"), "--plot", str(tmp_path / "r.png")]
    words = ["run", "--channel", "etoile", "--normalize", "--precoder", "phase-only,lce-ssp", *outputs]
    assert dispatch(words) == 0
    assert "compare with rate-max:delays=off" in capsys.readouterr().out
    order = [(str(frame), spec) for frame in range(40) for spec in ("phase-only", "lce-ssp")]
    assert [(row["frame"], row["precoder"]) for row in rows(tmp_path / "r.csv")] == order
    assert json.loads((tmp_path / "r.csv.json").read_text())["settings"]["channel"] == "etoile"
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")

    kept = (tmp_path / "r.csv").read_bytes()
    assert dispatch([*words[:-2], "--frames", "1"]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "r.csv").read_bytes() == kept
    assert dispatch([*words, "--frames", "1", "--overwrite"]) == 0
    assert len(rows(tmp_path / "r.csv")) == 2


def test_a_saved_channel_replays_to_the_same_rates(capsys, tmp_path):
    file = tmp_path / "h.npz"
    first = run_json(
        capsys, *SMALL, "--frames", 3, "--snr-db", 3, "--delay-stage", "baseband", "--save-channels", file
    )
    again = run_json(capsys, "--channel", file)
    assert again["precoders"]["lce-ssp"]["rates"] == first["precoders"]["lce-ssp"]["rates"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--ttds", "12"], "--ttds 12 does not divide --tx-antennas 256; the nearest that do are 8 and 16"),
        (["--snr", "3"], "did you mean --snr-db"),
        (["--frames", "0"], "--frames must be at least 1"),
        (["--csi-error-db", "much"], '--csi-error-db: "much" is not'),
        (["--precoder", "am,am"], "twice"),
        (["--channel", "absent.csv"], "absent.csv"),
        (["--channel", str(CHANNELS / "four-users.csv"), "--users", "3"], "has 4 users, but --users is 3"),
        (["--channel", str(CHANNELS / "cluster.csv"), "--precoder", "heuristic:angles=mean"], "carries none"),
        (["--out", "absent/r.csv"], "does not exist"),
        (["--plot", "picture.txt"], "no kind of picture"),
        (["--placement", "cloud"], "invalid choice"),
    ],
)
def test_bad_input_is_one_line_and_status_2(capsys, flags, message):
    assert dispatch(["run", *flags]) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err[:7], printed.err.count("\n")) == ("", "error: ", 1)
    assert message in printed.err


def test_a_failing_precoder_is_named_with_status_1(capsys, tmp_path):
    (tmp_path / "broken.py").write_text("def design(h, link):\n    return 1 / 0\n")
    assert dispatch(["run", *SMALL, "--precoder", str(tmp_path / "broken.py")]) == 1
    error = capsys.readouterr().err
    assert "Precoder" in error
    assert "ZeroDivisionError" in error


def test_a_full_disk_is_one_line_and_leaves_whole_rows(tmp_path):
    def fill_up():
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    command = [*UNSQUINT, "run", *SMALL, "--frames", "500", "--out", "r.csv"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, preexec_fn=fill_up)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    assert "the rows so far are kept" in done.stderr
    kept = rows(tmp_path / "r.csv")
    assert [(row["frame"], len(row["atoms"].split())) for row in kept] == [
        (str(n), 4) for n in range(len(kept))
    ]
    assert len(kept) > 10


@pytest.mark.parametrize("placement", ["threads", "processes"])
def test_ctrl_c_ends_a_run_with_its_results_and_no_process(tmp_path, placement):
    file = tmp_path / "r.csv"
    command = [*UNSQUINT, "run", "--endless", "--json", "--placement", placement, "--out", file]
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as run:
        try:
            while run.poll() is None and not (file.exists() and file.stat().st_size > 1000):
                time.sleep(0.05)
            children = psutil.Process(run.pid).children(recursive=True)
            os.killpg(run.pid, signal.SIGINT)
            report = json.loads(run.communicate(timeout=2)[0])
        finally:
            run.kill()
    assert run.returncode == 130
    assert report["frames"] == len(rows(file)) > 5
    assert not any(child.is_running() for child in children)


def test_a_terminal_gets_a_progress_bar():
    screen, terminal = pty.openpty()
    command = [*UNSQUINT, "run", *SMALL, "--frames", "7", "--json"]
    done = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=terminal, env=os.environ | {"TERM": "xterm"}
    )
    shown = os.read(screen, 65536)
    os.close(screen)
    os.close(terminal)
    assert b"7/7" in shown
    assert json.loads(done.stdout)["frames"] == 7


def test_the_overview_imports_nothing_heavy():
    code = "import sys; from unsquint.cli.main import dispatch; dispatch(['--help']); print(*sys.modules)"
    words = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert set(COMMANDS) <= set(words)
    assert not {"numpy", "numba", "zmq"} & set(words)


@pytest.mark.parametrize(
    ("command", "more"), [("run", []), ("sweep", ["--snr-db", "0,10", "--workers", "1"])]
)
def test_files_are_written_though_nobody_reads_the_output(command, more, tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    words = [*UNSQUINT, command, *SMALL, "--frames", "2", "--plot", "p.png", "--out", "r.csv", *more]
    subprocess.run(
        words, cwd=tmp_path, stdout=writing, stderr=writing, env=os.environ | {"PYTHONUNBUFFERED": "1"}
    )
    os.close(writing)
    assert (tmp_path / "p.png").stat().st_size > 10_000
    assert len(rows(tmp_path / "r.csv")) == 2


@pytest.mark.parametrize(("hard", "status"), [(4096, 0), (128, 2)])
def test_the_limit_on_open_files_is_raised_or_named(hard, status):
    words = [
        *UNSQUINT,
        "run",
        *SMALL,
        "--frames",
        "2",
        "--precoder",
        "digital,lce-ssp,e-ssp",
        "--workers",
        "8",
    ]
    done = subprocess.run(
        words,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (128, hard)),
    )
    assert done.returncode == status, done.stderr
    assert ("ulimit -n" in done.stderr) == bool(status)


@pytest.mark.parametrize("flags", [[], ["--channel", "cdl-a"], ["--channel", "etoile", "--normalize"]])
def test_a_link_budget_needs_path_loss(flags, capsys):
    assert dispatch(["run", "--tx-power-dbm", "10", "--noise-figure-db", "10", *flags]) == 2
    assert "distance" in capsys.readouterr().err


def test_an_endless_bar_has_no_total(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    with progress("frames") as show:
        show(503, None)
    assert "503/?" in screen.getvalue()


def test_an_interrupt_before_the_first_frame_prints_no_rate(monkeypatch, capsys):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("unsquint.stream.flowgraph.Flowgraph.run", interrupted)
    assert dispatch(["run"]) == 130
    assert capsys.readouterr().out == "No frame has arrived, so there is no rate.\n"
