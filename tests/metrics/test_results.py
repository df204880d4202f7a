import numpy as np
import pytest

from link_support import SMALL, run_json
from unsquint.cli.main import dispatch
from unsquint.metrics.results import FrameResult, RateResult, frames_per_second


def timed(begun, arrivals):
    result = RateResult(SMALL)
    for frame, (start, arrival) in enumerate(zip(begun, arrivals, strict=True)):
        result.add(FrameResult(frame, "", 1.0, 1.0, np.zeros(16), [1.0], {}, arrival, arrival - start))
    return result


@pytest.mark.parametrize(("frames", "pace"), [(60, 200), (30, 30 / 10.05)])
def test_frames_that_piled_up_behind_a_compiling_block_do_not_raise_the_pace(frames, pace):
    """A design takes 5 ms. Twenty wait for 10 s, and then arrive at once."""
    begun = [0.005 * n if n < 20 else 10.001 + 0.005 * (n - 20) for n in range(frames)]
    arrivals = [10 if n < 20 else 10.005 + 0.005 * (n - 20) for n in range(frames)]
    assert frames_per_second([timed(begun, arrivals)]) == pytest.approx(pace)


def test_no_frames_give_no_rate():
    empty = RateResult(SMALL)
    assert (empty.as_dict()["rate"], empty.as_dict()["share"]) == (None, None)
    assert "no frame" in str(empty)


def verdict(capsys, *flags):
    assert dispatch(["run", "--channel", "etoile", "--normalize", "--frames", "4", *flags]) == 0
    return capsys.readouterr().out.partition("a second.")[2]


def test_delay_lines_are_credited_only_with_what_they_add_to_the_best_design_without(capsys):
    specs = "--precoder", "phase-only,rate-max:delays=off,lce-ssp,rate-max"
    shares = [
        each["share"]
        for each in run_json(capsys, "--channel", "etoile", "--normalize", "--frames", 4, *specs)[
            "precoders"
        ].values()
    ]
    said = verdict(capsys, *specs)
    assert f"alone keep {shares[1]:.1%}" in said
    assert f"with rate-max add {100 * (shares[3] - shares[1]):.1f} points" in said
    assert "phase-only is the paper's baseline" in said
    assert "Delay lines" not in verdict(capsys, *specs, "--max-delay", "0")
    assert "compare with rate-max:delays=off" in verdict(capsys, "--precoder", "phase-only,rate-max")
