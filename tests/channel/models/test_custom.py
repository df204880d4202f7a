import numpy as np
import pytest
from numpy.testing import assert_allclose

import unsquint as us
from link_support import SMALL, gaussian, run_json, stream


def drawn(function, link=SMALL, options="", frame=0):
    us.register_channel("tried")(function)
    with us.ChannelSource("tried" + options).alone(link) as step:
        return step(frame=frame)


def test_rays_meet_the_links_arrays_with_squint():
    channel = drawn(
        lambda link, random, aod=0.0: us.rays(gain=2j, delay=3e-9, aod=aod, aoa=0), options=":aod=30"
    )
    f = (SMALL.carrier + SMALL.offsets)[:, None]
    expected = 2j * np.exp(-2j * np.pi * f * (3e-9 + np.arange(32) / (4 * SMALL.carrier)))
    assert_allclose(channel.h, np.repeat(expected[:, None], 4, axis=1), atol=1e-4)


def test_a_response_is_seeded_by_frame_and_may_reuse_its_array():
    buffer = np.empty(SMALL.channel_shape, np.complex64)

    @us.register_channel("white")
    def white(link, random):
        buffer[:] = gaussian(link.channel_shape, random)
        return buffer

    rates = [
        stream(SMALL, source=us.ChannelSource("white", frames=4), placement=each).rates
        for each in ("threads", "processes")
    ]
    assert rates[0] == rates[1]
    assert len(set(rates[0])) == 4


def test_a_file_on_the_command_line(tmp_path, capsys):
    code = (
        "import unsquint as us\ndef draw(link, random):\n    return us.rays(gain=1, delay=0, aod=0, aoa=0)\n"
    )
    (tmp_path / "ray.py").write_text(code)
    report = run_json(capsys, "--channel", tmp_path / "ray.py", "--frames", 1, "--streams", 1)
    assert report["precoders"]["lce-ssp"]["digital_rate"] == pytest.approx(np.log2(1 + 10 * 1024), abs=1e-3)


@pytest.mark.parametrize(
    ("function", "cure"),
    [
        (lambda link, random: None, "return rays"),
        (lambda link, random: np.ones((3, 3)), "does not fit the link"),
        (lambda link, random: us.rays(gain=1, delay=5, aod=0, aoa=0), "in seconds"),
        (lambda link, random: us.rays(gain=[1, 1], delay=[0, 0, 0], aod=0, aoa=0), "differ in length"),
        (lambda link, random: us.rays(gain=np.nan, delay=0, aod=0, aoa=0), "gain must hold finite"),
        (lambda link, random: us.rays(gain=1, delay=0, aod=0, aoa=0, user=1), "count from 0"),
        (lambda link: None, r"take \(link, random\)"),
    ],
)
def test_a_mistake_is_told_its_cure(function, cure):
    with pytest.raises(us.InputError, match=cure):
        drawn(function)


def test_physical_gains_without_a_budget_are_warned_of():
    with pytest.warns(us.UnsquintWarning, match="gains near -100 dB"):
        drawn(lambda link, random: us.rays(gain=1e-5, delay=0, aod=0, aoa=0))
