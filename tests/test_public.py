"""What has been released must keep working. Add to tests/data/public.json; never take from it."""

import csv
import importlib
import inspect
import json
from pathlib import Path

import pytest

import unsquint as us
from unsquint.cli.main import COMMANDS, dispatch
from unsquint.cli.parser import Parser
from unsquint.precoding.registry import BUILT_IN
from unsquint.settings.parameters import parameters

DATA = Path(__file__).parent / "data"


def arguments(thing):
    """Those that may be given by position, in order; then a star, and the rest sorted."""
    if (
        not (inspect.isfunction(thing) or inspect.isclass(thing))
        or thing.__module__ == "unsquint.settings.errors"
    ):
        return ""
    each = inspect.signature(thing).parameters.values()
    named = sorted(one.name for one in each if one.kind is one.KEYWORD_ONLY)
    ports = [f"{side}:{name}" for side in ("inputs", "outputs") for name in getattr(thing, side, ())]
    return " ".join([*(one.name for one in each if one.kind is not one.KEYWORD_ONLY), "*", *named, *ports])


def flags(command):
    importlib.import_module(f"unsquint.cli.{command}").configure(parser := Parser(command))
    return " ".join(sorted(parser._option_string_actions))


def interface():
    return {
        "names": {name: arguments(getattr(us, name)) for name in us.__all__},
        "precoders": {name: " ".join(sorted(parameters(kind))) for name, kind in BUILT_IN.items()},
        "flags": {command: flags(command) for command in COMMANDS},
    }


def test_names_arguments_ports_and_flags_are_the_pinned_ones():
    assert interface() == json.loads((DATA / "public.json").read_text())


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_examples_that_parse(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        dispatch([command, "--help"])
    examples = capsys.readouterr().out.partition("examples:\n")[2]
    assert f"unsquint {command}" in examples
    assert {word for word in examples.split() if word.startswith("--")} <= set(flags(command).split())


def test_a_stored_result_is_written_again_from_its_settings(tmp_path):
    stored = DATA / "results" / "version-1.csv"
    kept = json.loads(stored.with_suffix(".csv.json").read_text())
    words = [
        f"--{name.replace('_', '-')}={value}" for name, value in kept["settings"].items() if value is not None
    ]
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
