import time

import numpy as np

import unsquint as us
from link_support import SMALL, cluster_channel
from unsquint.numerics import tables


def test_many_codebooks_keep_their_tables():
    h, specs = cluster_channel(SMALL).h, [f"e-ssp:atoms={64 * n}" for n in range(1, 9)]
    for _ in range(2):
        spent = tables.setup_clock.seconds
        for spec in specs:
            us.design(h, SMALL, spec)
    assert tables.setup_clock.seconds == spent


def test_making_a_table_is_no_part_of_a_designs_time_and_the_budget_holds(monkeypatch):
    now, made = [0.0], []
    monkeypatch.setattr(time, "thread_time", lambda: now[0])
    monkeypatch.setattr(tables, "BUDGET_BYTES", 2000)

    @tables.cached_table
    def table(number):
        now[0] += 5
        made.append(number)
        return np.zeros(100)

    began = tables.working_seconds()
    for number in (0, 1, 0, 2, 1, 0):
        table(number)
    assert abs(tables.working_seconds() - began) < 1e-9
    assert made == [0, 1, 2, 0]
