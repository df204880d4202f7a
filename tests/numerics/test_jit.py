import os
import subprocess
import sys

SCRIPT = """
import numpy as np
from unsquint.numerics.linalg.antenna_last import energies
print(energies(np.ones((1, 2, 3), np.complex64))[0])
"""


def compile_once(**environment):
    others = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=others | environment, capture_output=True, text=True
    )
    assert done.stdout == "6.0\n", done.stderr
    return done.stderr


def test_only_the_first_run_compiles_and_says_so(tmp_path):
    assert "compiling" in compile_once(XDG_CACHE_HOME=str(tmp_path))
    assert compile_once(XDG_CACHE_HOME=str(tmp_path)) == ""


def test_kernels_run_with_nowhere_to_write_and_for_a_processor_without_wide_vectors(tmp_path):
    (tmp_path / "file").touch()
    said = compile_once(XDG_CACHE_HOME=str(tmp_path / "file"), NUMBA_CPU_NAME="generic")
    assert "set NUMBA_CACHE_DIR" in said
