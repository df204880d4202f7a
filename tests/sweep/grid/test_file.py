from pathlib import Path

import pytest

from sweep_support import refusal
from unsquint.sweep.grid.file import read_grid

CLEAN = """# Réseau à 100 GHz
snr_db = [-10, 0]
delay_spread = "60ps"
precoder = ["lce-ssp", "am"]
target_ci = "1%"
"""
READ = {"snr_db": [-10, 0], "delay_spread": [60e-12], "precoder": ["lce-ssp", "am"], "target_ci": "1%"}


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace('"60ps"', "\u201c60\u00a0ps\u201d").replace("-10", "\u221210").encode(),
        CLEAN.replace("snr_db", "SNR-dB").replace("[-10, 0]", '"-10:0:10"').encode(),
        CLEAN.replace("snr_db", "format = 1\n[grid]\nsnr_db")
        .replace("precoder", "[hardware]\nprecoder")
        .encode(),
        CLEAN.replace('["lce-ssp", "am"]', '"lce-ssp, am"').encode(),
    ],
    ids=lambda data: "",
)
def test_as_people_save_it(tmp_path, data):
    (file := tmp_path / "grid.toml").write_bytes(data)
    assert read_grid(file) == READ


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "holds no settings"),
        ("frames = 5\ncarrier = 100GHz", "line 2, column 14: expected newline or end of document"),
        ("snr_db = [0, 10", "close every quote and bracket"),
        ('channel = "C:\\data\\h.mat"', "single quotes"),
        ("frames = 5\nframes = 6\n", "give each key once"),
        ("snr_db = 5\n[link]\nsnr-db = 6", "line 3: snr-db is given twice"),
        ("frames = 5\n\nsnr = 5", 'line 3: unknown setting "snr"; did you mean snr_db?'),
        ('frames = 5\ncarrier = "100 GB"', "line 2: carrier:"),
        ("snr_db = {from = 0, to = 10}", "finite number"),
        ("snr_db = 2024-01-01", "finite number"),
        ('channel = "CLUSTER"', "did you mean cluster?"),
        ('channel = ""', "empty value"),
        ("out = 5", "text in quotes"),
        ("format = 2\nframes = 1", "upgrade unsquint"),
    ],
)
def test_refusals_name_the_file_and_the_place(tmp_path, text, words):
    (file := tmp_path / "grid.toml").write_text(text)
    message = refusal(read_grid, file)
    assert message.startswith(str(file))
    assert words in message


def test_paths_start_at_the_files_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study").mkdir()
    text = 'channel = ["etoile", "h.mat"]\nprecoder = "am,mine.py:pause=1"\nout = "rates.csv"'
    Path("study/grid.toml").write_text(text)
    assert read_grid("study/grid.toml") == {
        "channel": ["etoile", "study/h.mat"],
        "precoder": ["am", "study/mine.py:pause=1"],
        "out": "study/rates.csv",
    }
