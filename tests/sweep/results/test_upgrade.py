"""Stores that the first release wrote."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

from sweep_support import DATA, SMALL, streamed
from unsquint.sweep.grid.points import Planner
from unsquint.sweep.results.store import Store

SETTINGS = SMALL | {"frames": 3}
SPECS = ["digital", "phase-only", "lce-ssp", "rate-max", "mine.py"]


@pytest.fixture(autouse=True)
def released(sweep):
    shutil.copytree(DATA / "released" / "sweeps", Path.cwd(), dirs_exist_ok=True)


def designs(store):
    return sum(map(len, Store(store).work.values()))


def rows(file):
    return list(csv.DictReader(Path(file).read_text().splitlines()))


def test_the_same_command_finds_its_store_and_repeats_nothing(sweep):
    before, table = Path("sweep-ebc4fe.csv.store").read_text(), rows("sweep-ebc4fe.csv")
    own = {"channel": "etoile", "normalize": True, "hardware": "shifter-5bit", "precoder": "am"}
    result = sweep(SETTINGS | own, snr_db=[0, 10], out=True, plot=False)
    assert result.files[0].name == "sweep-ebc4fe.csv"
    assert Path("sweep-ebc4fe.csv.store").read_text().count('"frames"') == before.count('"frames"')
    for old, new in zip(table, rows("sweep-ebc4fe.csv"), strict=True):
        assert old.items() <= new.items()


def test_only_the_work_that_a_declared_change_touches_is_done_again(sweep, capsys):
    table, stored = rows("released.csv"), designs("released.csv.store")
    grid = {"ttds": [1, 4], "line_loss_db_per_ns": [None, 8], "precoder": SPECS}
    result = sweep(SETTINGS | grid, out="released.csv", plot=False, progress=True)
    touched = [
        row["precoder"] in SPECS[2:]
        and bool(row["line_loss_db_per_ns"] or (row["ttds"] == 1 and row["precoder"] in SPECS[3:]))
        for row in result.rows
    ]
    assert designs("released.csv.store") == stored + 3 * sum(touched)
    said = capsys.readouterr().err
    assert f"resuming with {stored - 3 * sum(touched)} stored designs" in said
    assert "18 are retired, since designs no longer pay loss on a common delay" in said
    assert "left out" not in said
    for old, new, changed in zip(table, result.rows, touched, strict=True):
        assert changed or float(old["rate"]) == new["rate"]
        place = {name: new[name] for name in grid}
        fresh = streamed(**SETTINGS | place)[new["precoder"]]
        assert (new["rate"], new["power"]) == pytest.approx((fresh.rate, fresh.power), abs=1e-4)


@pytest.mark.parametrize(
    ("settings", "retired"),
    [
        ({"max_delay": "100ps", "delay_step": "4ps", "phase_bits": 3}, []),
        ({"line_loss_db": 3}, ["rate-max"]),
        ({"hardware": "rf-7ps"}, ["rate-max"]),
        ({"hardware": "coarse-508ps"}, ["lce-ssp", "rate-max"]),
        ({"pilot_spacing": 2, "pilot_snr_db": 0}, []),
        ({"pilot_spacing": 2, "csi_error_db": 0}, SPECS[:4]),
    ],
)
def test_what_each_revision_touches(settings, retired):
    point = Planner().point(SETTINGS | settings | {"precoder": SPECS[:4]}, {})
    assert [spec for spec, earlier in point.earlier_keys.items() if earlier] == retired


def test_rate_max_on_a_file_of_responses_is_done_again(tmp_path):
    np.save(tmp_path / "h.npy", np.ones((2, 8, 2, 16), complex))
    file = {"channel": str(tmp_path / "h.npy"), "axes": "frame,subcarrier,rx,tx"}
    point = Planner().point(file | {"precoder": ["lce-ssp", "rate-max"]}, {})
    assert [spec for spec, earlier in point.earlier_keys.items() if earlier] == ["rate-max"]
