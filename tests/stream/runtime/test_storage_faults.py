"""A disk that fills, an output that cannot be written, and an install that is read-only."""

import csv
import shutil
from pathlib import Path

import unsquint
from stream_support import script
from unsquint.cli.main import dispatch

RUN = ["run", "--precoder", "digital", "--tx-antennas", "16", "--subcarriers", "16"]


def test_a_full_disk_is_one_line_and_the_rows_so_far_stay_readable(tmp_path):
    out = tmp_path / "rates.csv"
    code = f"""
import resource
from unsquint.cli.main import dispatch
dispatch({RUN} + ["--frames", "1"])  # the kernels reach their cache while there is room
print("filling", file=sys.stderr)
resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
sys.exit(dispatch({RUN} + ["--endless", "--placement", "processes", "--out", "{out}"]))
"""
    with script(code) as process:
        errors = process.communicate(timeout=120)[1].partition("filling\n")[2]
    assert process.returncode == 1
    assert errors.startswith(f"error: {out} cannot be written")
    assert errors.count("\n") == 1
    rows = list(csv.DictReader(out.read_text().splitlines()))
    assert len(rows) > 10
    assert [(int(row["frame"]), row["atoms"]) for row in rows] == [(n, "") for n in range(len(rows))]


def test_an_unwritable_output_is_refused_before_the_work(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert dispatch([*RUN, "--endless", "--out", str(tmp_path / "file" / "rates.csv")]) == 2
    assert capsys.readouterr().err.count("\n") == 1


def test_a_kernel_runs_with_no_write_to_the_install_and_no_home(tmp_path):
    install = tmp_path / "unsquint"
    shutil.copytree(Path(unsquint.__file__).parent, install, ignore=shutil.ignore_patterns("__pycache__"))
    before = set(install.rglob("*"))
    code = f"""
from unsquint.numerics.simd import noise
assert noise.__file__.startswith("{install}")
class Noisy(Gather):
    def work(self, given):
        return float(noise.add_noise(np.zeros(4096, np.complex64), 1.0, self.frame).std())
chain(Count(1), sink := Noisy()).run("processes")
print(round(sink.values[0]))
"""
    homeless = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), "/dev/null")
    with script(code, cwd=tmp_path, env=homeless | {"PYTHONDONTWRITEBYTECODE": "1"}) as process:
        assert process.communicate(timeout=120)[0] == "1\n"
    assert set(install.rglob("*")) == before
