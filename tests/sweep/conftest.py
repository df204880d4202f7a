from functools import partial

import pytest

from unsquint.sweep.execution.cluster import Cluster
from unsquint.sweep.run import run_sweep


@pytest.fixture(scope="module")
def cluster():
    with Cluster(workers=1) as shared:
        yield shared


@pytest.fixture
def sweep(cluster, tmp_path, monkeypatch):
    """`run_sweep` on the shared cluster, in a scratch folder."""
    monkeypatch.chdir(tmp_path)
    return partial(run_sweep, scheduler=cluster, progress=False)
