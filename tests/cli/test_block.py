import contextlib
import json

import pytest

from stream_support import free_address, program
from unsquint.cli.main import dispatch

SETTINGS = ["--tx-antennas", "32", "--subcarriers", "16", "--seed", "3"]
MINE = """
import unsquint as us

class Power(us.Block):
    channel = us.Input(us.Channel)
    scale: float
    result = 0.0

    def work(self, channel):
        self.result += self.scale * float((abs(channel.h) ** 2).mean())
"""


def block(*words):
    return program("-m", "unsquint", "block", *words, *SETTINGS)


def test_five_programs_give_what_one_does(tmp_path, capsys):
    own = {
        "source": ["--frames", "12"],
        "csi": ["--csi-error-db", "-10"],
        "precoder": ["--precoder", "lce-ssp"],
    }
    assert dispatch(["run", "--json", *SETTINGS, *(word for words in own.values() for word in words)]) == 0
    together = json.loads(capsys.readouterr().out)["precoders"]["lce-ssp"]
    sounded, true, estimate, weights, effective = (f"ipc://{tmp_path}/{n}" for n in range(5))
    commands = [
        [
            "ArrayEmulator",
            "--input",
            f"channel={true}",
            "--input",
            f"weights={weights}",
            "--output",
            effective,
        ],
        ["ChannelSource", "--output", sounded, "--output", f"output={true}", *own["source"]],
        ["Precoder", "--input", f"bind:{estimate}", "--output", weights, "--workers", "2", *own["precoder"]],
        ["CsiEstimator", "--input", sounded, "--output", f"connect:{estimate}", *own["csi"]],
    ]
    with contextlib.ExitStack() as stack:
        others = [stack.enter_context(block(*command)) for command in commands]
        out = str(tmp_path / "rates.csv")
        assert dispatch(["block", "RateSink", "--input", effective, "--json", "--out", out, *SETTINGS]) == 0
        assert [other.wait(20) for other in others] == [0] * 4
    apart = json.loads(capsys.readouterr().out)["precoders"]["lce-ssp"]
    assert (apart["rates"], apart["atoms"]) == (together["rates"], together["atoms"])
    assert len((tmp_path / "rates.csv").read_text().splitlines()) == 13


def test_a_users_sink_is_refused_on_another_link_and_prints_its_result_on_the_right_one(tmp_path, capsys):
    (tmp_path / "mine.py").write_text(MINE)
    address = free_address()
    command = ["block", f"{tmp_path}/mine.py:Power", "--input", address, *SETTINGS]
    assert dispatch(command) == 2
    assert "give --set scale=VALUE" in capsys.readouterr().err
    with block("ChannelSource", "--frames", "5", "--normalize", "--output", address) as source:
        assert dispatch([*command, "--set", "scale=2", "--snr-db", "0"]) == 2
        assert "--snr-db is 10.0 at the binding end and 0.0 at the connecting end" in capsys.readouterr().err
        assert dispatch([*command, "--set", "scale=2", "--frames", "5"]) == 0
        assert source.wait(20) == 0
    out, errors = capsys.readouterr()
    assert float(out) == pytest.approx(10, rel=1e-4)
    assert errors == "warning: Power leaves --frames to the other blocks\n"


@pytest.mark.parametrize(
    ("words", "text"),
    [
        ("Precodr", "did you mean Precoder?"),
        ("missing.py:Mine", "missing.py does not exist"),
        ("no_such_module:Mine", "failed to load"),
        ("Precoder", "give --input channel=ADDRESS --output ADDRESS"),
        ("Precoder --input 5001", "give --output ADDRESS"),
        ("ArrayEmulator --input channel=5001 --output 5002", "give --input weights=ADDRESS"),
        ("RateSink --input 5001 --overwrite", "--overwrite has no effect without --out"),
        ("Precoder --precoder digital,am", "one block runs one --precoder"),
        ("Precoder --out rates.csv", "--out has no effect on a Precoder"),
        ("Precoder --json", "not of a Precoder"),
        ("Precoder --set speck=am", "did you mean spec?"),
        ("ArrayEmulator --input 5001", "as in channel=5001 or weights=5001"),
        ("ArrayEmulator --input wieghts=5001", "did you mean weights?"),
        ("ChannelSource --input 5001", "ChannelSource has no input"),
        (
            "ChannelSource --output tcp://*:5001",
            "give a --key made by unsquint keys, or accept that with --insecure",
        ),
    ],
)
def test_refusals_are_one_line(words, text, capsys):
    assert dispatch(["block", *words.split()]) == 2
    errors = capsys.readouterr().err
    assert text in errors
    assert errors.count("\n") == 1
