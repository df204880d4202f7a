import numpy as np
import pytest

from sweep_support import refusal
from unsquint.sweep.grid.axes import Grid, values_of


@pytest.mark.parametrize(
    ("name", "given", "values"),
    [
        ("snr_db", "0, 10,20dB", [0, 10, 20]),
        ("snr_db", "-10:30:10", [-10, 0, 10, 20, 30]),
        ("snr_db", "20:0:-10", [20, 10, 0]),
        ("snr_db", "0:25:10", [0, 10, 20]),
        ("snr_db", np.arange(0, 20, 10), [0, 10]),
        ("snr_db", np.float32(5), [5]),
        ("angle_spread", "0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("csi_error_db", "none,-10:0:10", [None, -10, 0]),
        ("delay_step", "1ps:3ps:1ps", [1e-12, 2e-12, 3e-12]),
        ("bandwidth", "2.5GHz:40GHz:x4", [2.5e9, 10e9, 40e9]),
        ("ttds", "1:32:x2", [1, 2, 4, 8, 16, 32]),
        ("phase_bits", "1:3", [1, 2, 3]),
        ("seed", range(2), [0, 1]),
        ("denoise", "off,on", [False, True]),
        ("hardware", "none,rf-7ps+shifter-5bit", [None, "rf-7ps+shifter-5bit"]),
        ("precoder", "lce-ssp:refine=3,am", ["lce-ssp:refine=3,am"]),
        ("precoder", ["lce-ssp", "am"], ["lce-ssp,am"]),
        ("axes", "frame,subcarrier,rx,tx", ["frame,subcarrier,rx,tx"]),
    ],
)
def test_values(name, given, values):
    assert values_of(name, given) == values


@pytest.mark.parametrize(
    ("name", "given", "words"),
    [
        ("snr_db", "0:5:30", "30 does not step from 0 to 5; a range is FIRST:LAST:STEP"),
        ("snr_db", "0:10:0", "does not step"),
        ("snr_db", "10:0:5", "does not step"),
        ("snr_db", "0:10", "three parts"),
        ("snr_db", "0:10:x2", "does not step"),
        ("snr_db", "0:1e999:1", "too large"),
        ("snr_db", "0:ten:1", '"ten" is not'),
        ("snr_db", "0,,10", "empty value"),
        ("snr_db", "10,10dB", "lists 10 dB twice"),
        ("snr_db", [], "no values"),
        ("snr_db", [[0, 1]], "finite number"),
        ("max_delay", "0:100:1ps", "check the step and its unit"),
        ("ttds", "1:2:0.5", "whole number"),
        ("snr", 1, "did you mean snr_db"),
        ("endless", True, "no effect in a sweep"),
        ("frame_rate", 10, "no effect in a sweep"),
    ],
)
def test_refused_values(name, given, words):
    assert words in refusal(values_of, name, given)


def test_a_file_whose_name_has_a_comma_is_one_value(tmp_path):
    (file := tmp_path / "paris, day 1.csv").touch()
    assert values_of("channel", str(file)) == [str(file)]
    assert values_of("channel", "cluster,cdl-a") == ["cluster", "cdl-a"]


def test_the_last_axis_changes_fastest():
    grid = Grid({"snr_db": "0,10", "frames": [5], "ttds": [4, 8]})
    assert grid.fixed == {"frames": 5}
    assert [tuple(place.values()) for place in grid] == [(0, 4), (0, 8), (10, 4), (10, 8)]


def test_too_many_points():
    assert "1,000,000 points" in refusal(Grid, {"seed": range(1000), "csi_lag": range(1000)})
