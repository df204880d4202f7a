"""What has been released must keep working. tests/data/released holds what the first release made."""

import csv
import importlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import unsquint as us
from interface_support import flags, interface
from link_support import run_json
from unsquint.cli.main import COMMANDS, dispatch

DATA = Path(__file__).parent / "data"
RELEASED = DATA / "released"
RATES = json.loads((RELEASED / "rates.json").read_text())


def as_flags(settings):
    return [f"--{name.replace('_', '-')}={value}" for name, value in settings.items() if value is not None]


def flat(value):
    return [item for each in value for item in flat(each)] if isinstance(value, list) else [value or 0]


def test_the_interface_is_the_pinned_one():
    """Whatever is exported is kept for good. To add on purpose: python tests/interface_support.py"""
    assert interface() == json.loads((DATA / "public.json").read_text())


def test_every_released_name_argument_default_method_and_flag_is_still_there():
    now = interface()
    for kind, released in json.loads((RELEASED / "interface.json").read_text()).items():
        for name, spelt in released.items():
            before, after = spelt.split(" | "), now[kind][name].split(" | ")
            assert set(before) <= set(after), name
            by_position = before[: before.index("*")] if "*" in before else []
            assert after[: len(by_position)] == by_position, name
            assert all("=" in added for added in set(after) - set(before)) or kind == "flags", name


@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("sdr.gr.pmt", "decode encode"),
        ("sdr.gr.tags", "unpack"),
        ("sdr.ofdm.plot", "plot_constellations"),
        ("sdr.ofdm.evm", "model_sinr_db"),
        ("metrics.figures", "look new_figure"),
        ("sweep.cluster", "Cluster"),
        ("sweep.digests", "digest program_digest"),
        ("sweep.outputs", "Outputs"),
        ("sweep.plot", "draw_curves"),
        ("sweep.store", "Store"),
    ],
)
def test_what_released_examples_and_docs_import(module, names):
    found = importlib.import_module(f"unsquint.{module}")
    assert all(callable(getattr(found, name)) for name in names.split())


@pytest.mark.filterwarnings("ignore:.*too sparse")
@pytest.mark.parametrize("words", RATES)
def test_seeded_rates_are_the_released_ones(words, capsys):
    results = run_json(capsys, *words.split())["precoders"]
    for spec, rates in RATES[words].items():
        if spec == "rate-max" and "shifter" in words:  # a declared revision: it now weighs the loss
            assert results[spec]["rate"] > np.mean(rates)
        else:
            assert results[spec]["rates"] == pytest.approx(rates, abs=2e-4), spec


def test_a_stored_report_is_printed_again_from_its_settings(capsys):
    stored = json.loads((RELEASED / "report.json").read_text())
    again = run_json(capsys, *as_flags(stored["settings"]))
    assert stored.keys() <= again.keys()
    assert (again["format"], again["frames"]) == (stored["format"], stored["frames"])
    assert stored["settings"].items() <= again["settings"].items()
    for spec, figures in stored["precoders"].items():
        for name in figures.keys() - {"design_ms", "latency_ms"}:
            assert flat(again["precoders"][spec][name]) == pytest.approx(flat(figures[name]), rel=1e-3), name


def test_a_stored_recording_opens_and_is_made_again_from_its_settings(tmp_path):
    for file in RELEASED.glob("heard.*"):
        shutil.copy(file, tmp_path)
    with us.IqFileSource(tmp_path / "heard.sigmf-meta").alone(us.Link()) as read:
        stored = read().x[:, 0]
    assert np.array_equal(stored, np.fromfile(RELEASED / "heard.sigmf-data", np.complex64))
    before = json.loads((RELEASED / "heard.sigmf-meta").read_text())["global"]
    ends = ["--input", str(RELEASED / "tone.cf32"), "--output", str(tmp_path / "again.sigmf-meta")]
    given = ("tx_antennas", "subcarriers", "sample_rate", "taps", "precoder", "seed")
    assert (
        dispatch(["emulate", *ends, *as_flags({name: before["unsquint:settings"][name] for name in given})])
        == 0
    )
    after = json.loads((tmp_path / "again.sigmf-meta").read_text())["global"]
    assert before["core:extensions"] == after["core:extensions"]
    assert before["unsquint:settings"].items() <= after["unsquint:settings"].items()
    again = np.fromfile(tmp_path / "again.sigmf-data", np.complex64)
    assert abs(again).mean() == pytest.approx(abs(stored).mean(), rel=0.01)


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_examples_that_parse(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        dispatch([command, "--help"])
    examples = capsys.readouterr().out.partition("examples:\n")[2]
    assert f"unsquint {command}" in examples
    assert {word for word in examples.split() if word.startswith("--")} <= set(flags(command))


def test_a_stored_result_is_written_again_from_its_settings(tmp_path):
    stored = DATA / "results" / "version-1.csv"
    kept = json.loads(stored.with_suffix(".csv.json").read_text())
    words = as_flags(kept["settings"])
    assert dispatch(["run", *words, "--out", str(tmp_path / "again.csv")]) == 0
    assert json.loads((tmp_path / "again.csv.json").read_text())["format"] == kept["format"]
    before, after = (
        list(csv.DictReader(file.read_text().splitlines())) for file in (stored, tmp_path / "again.csv")
    )
    for old, new in zip(before, after, strict=True):
        assert old.keys() <= new.keys()
        assert [new[name] for name in ("frame", "precoder", "atoms")] == [
            old["frame"],
            old["precoder"],
            old["atoms"],
        ]
        assert float(new["rate"]) == pytest.approx(float(old["rate"]), abs=1e-3)
