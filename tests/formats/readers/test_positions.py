import numpy as np
import pytest

import unsquint as us

CLEAN = "x_mm,y_mm,z_mm,line\n0,1.5,0,7\n0,3,0,9\n0,4.5,1,7\n0,6,1,9\n"
POSITIONS = np.array([[0, 1.5, 0], [0, 3, 0], [0, 4.5, 1], [0, 6, 1]]) / 1e3


def link_of(tmp_path, text, encoding="utf-8", **more):
    (tmp_path / "elements.csv").write_bytes(text.encode(encoding))
    return us.Link(tx_array=str(tmp_path / "elements.csv"), **more)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8"),
        (CLEAN.replace("\n", "\r\n"), "utf-8-sig"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        (CLEAN.replace(",", ";").replace(".", ","), "cp1252"),
        (
            "# the bench\n" + CLEAN.replace("x_mm,y_mm,z_mm,line", "X (mm), Y (mm), Z (mm), Line") + "\n\n",
            "utf-8",
        ),
    ],
)
def test_a_table_reads_alike_however_it_was_saved(tmp_path, text, encoding):
    link = link_of(tmp_path, text, encoding)
    assert pytest.approx(POSITIONS) == link.tx_geometry.positions.T
    assert (link.tx_antennas, link.ttds, link.delay_network.line_of_antenna.tolist()) == (4, 2, [0, 1, 0, 1])


@pytest.mark.parametrize(
    ("text", "more", "cause"),
    [
        (CLEAN.replace("0,3,0", "0,1.5,0"), {}, "elements 0 and 1, counted from 0, are at the same place"),
        (CLEAN, {"tx_antennas": 8}, "4"),
        (CLEAN, {"ttds": 4}, "names 2 delay lines"),
        (CLEAN.replace("0,9", "0,7"), {}, "the same number"),
        (CLEAN.replace("y_mm", "y"), {}, "unit"),
        (CLEAN.replace("4.5", "far"), {}, "line 4"),
        (CLEAN.replace(",7", ",7.5"), {}, "not a whole number"),
        ("x_mm,y_mm\n0,0\n0,1\n", {}, "z_m"),
        ("0,0,0\n0,1,0\n", {}, "x_mm,y_mm,z_mm"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(tmp_path, text, more, cause):
    with pytest.raises(us.InputError, match=cause):
        link_of(tmp_path, text, **more)


def test_a_column_that_is_not_read_is_warned_of(tmp_path):
    with pytest.warns(us.UnsquintWarning, match="group"):
        link_of(tmp_path, CLEAN.replace("line", "group"))
