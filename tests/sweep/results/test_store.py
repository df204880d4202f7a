import pytest

from sweep_support import DATA, refusal
from unsquint.sweep.results.outputs import Outputs
from unsquint.sweep.results.store import Measured, Store

PINNED = DATA / "sweep" / "format-1.store"
FIRST = [
    Measured(0, 9.5, 12.25, [9.5], 0, 0.0, None, [], 20, 3.38, 0.25),
    Measured(1, 8.0, 11.0, [8.0], 0, 0.0, None, [], 20, 3.38, 0.5),
]
SECOND = Measured(
    frame=7, rate=6.0, digital_rate=9.0, user_rates=[2.5, 3.5], outages=1, nmse=0.1, mse=0.002,
    mse_trace=[0.003, 0.002], feedback_bits=None, power=27.98, design_ms=4.0,
)  # fmt: skip


def test_format_1_is_read_and_written(tmp_path):
    (copy := tmp_path / "pinned").write_bytes(PINNED.read_bytes())
    pinned = Store(copy)
    assert pinned.work == {"first": dict(enumerate(FIRST)), "second": {7: SECOND}}
    assert pinned.outputs == {"a file": {"a sweep"}}
    fresh = Store(tmp_path / "fresh")
    fresh.add("first", FIRST)
    fresh.add("second", [SECOND])
    fresh.add_output("a sweep", "a file")
    assert fresh.path.read_bytes() == PINNED.read_bytes().rstrip()


def test_a_store_cut_at_any_byte_keeps_its_whole_lines_and_goes_on(tmp_path):
    whole, file = PINNED.read_bytes(), tmp_path / "store"
    for size in range(whole.index(b'{"key":"second"') + 20):
        file.write_bytes(whole[:size])
        Store(file).add("later", [SECOND])
        kept = {"first": dict(enumerate(FIRST))} if b"]]}" in whole[:size] else {}
        assert Store(file).work == kept | {"later": {7: SECOND}}


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b'{"store": "unsquint sweep", "format": 2}\n', "has format 2, and this unsquint reads 1"),
        (b"snr_db,rate\n0,1\n", "not the store of a sweep"),
        (b"\nnotes\n", "not the store of a sweep"),
        (b"\x93NUMPY\x01", "not the store of a sweep"),
    ],
)
def test_other_files_are_refused(tmp_path, data, words):
    (file := tmp_path / "store").write_bytes(data)
    assert words in refusal(Store, file)


def test_only_a_sweeps_own_unchanged_file_is_replaced(tmp_path):
    file, store = tmp_path / "rates.csv", tmp_path / "store"
    for _ in range(2):
        with Outputs([file], Store(store), "this", overwrite=False).file(file) as draft:
            draft.write_text("rates")
    assert "results of other settings" in refusal(Outputs, [file], Store(store), "another", overwrite=False)
    file.write_text("rates, with my notes")
    assert "exists" in refusal(Outputs, [file], Store(store), "this", overwrite=False)
    with Outputs([file], Store(store), "this", overwrite=True).file(file) as draft:
        draft.write_text("rates")
    assert file.read_text() == "rates"
