import dataclasses

import pytest

import unsquint as us
from unsquint.settings.units import format_quantity, parse_quantity


def test_defaults_are_the_papers():
    link = us.Link()
    assert (link.channel_shape, link.rf_chains, link.streams, link.ttds) == ((128, 4, 256), 4, 4, 16)
    assert (link.carrier, link.bandwidth, link.snr_db, link.max_delay) == (100e9, 10e9, 10, 2.56e-9)
    assert link.offsets[[0, -1]].tolist() == [-4960937500, 4960937500]


@pytest.mark.parametrize(
    ("given", "follows"),
    [
        ({"rx_antennas": 2}, {"streams": 2, "rf_chains": 4}),
        ({"rf_chains": 2}, {"streams": 2}),
        ({"users": 6}, {"rx_antennas": 6, "streams": 6, "rf_chains": 6}),
        ({"tx_antennas": 100}, {"ttds": 10, "max_delay": 1e-9}),
        ({"tx_antennas": 1}, {"ttds": 1, "rf_chains": 1, "streams": 1}),
        ({"tx_power_dbm": 30, "noise_figure_db": 7}, {"snr_db": 97}),
    ],
)
def test_fields_left_out_follow_the_others(given, follows):
    for link in (us.Link(**given), us.Link().replace(**given), dataclasses.replace(us.Link(**given))):
        assert {name: getattr(link, name) for name in follows} == follows


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"ttds": 12}, "nearest that do are 8 and 16"),
        ({"ttds": 300}, "nearest that does is 256"),
        ({"streams": 5}, "`streams` 5 exceeds `rx_antennas` 4"),
        ({"users": 4, "rf_chains": 3}, "`users` 4 exceeds `rf_chains` 3"),
        ({"users": 4, "rx_antennas": 2}, "one antenna and one stream each"),
        ({"tx_antennas": 0}, "at least 1"),
        ({"subcarriers": 2.5}, "whole number"),
        ({"snr_db": float("nan")}, "finite"),
        ({"carrier": 100}, "add a unit"),
        ({"carrier": "1GHz"}, "below 0 Hz"),
        ({"max_delay": "508GHz"}, "not a quantity in s"),
        ({"max_delay": "3ps", "delay_step": "4ps"}, "finer step"),
        ({"tx_power_dbm": 30}, "needs both"),
        ({"tx_power_dbm": 30, "noise_figure_db": 7, "snr_db": 3}, "give only one"),
        ({"tx_antennas": 65536, "subcarriers": 65536}, "exceeds the limit"),
        ({"delay_stage": "basband"}, "did you mean baseband"),
    ],
)
def test_impossible_links_are_refused_with_the_cure(given, message):
    with pytest.raises(us.InputError, match=message):
        us.Link(**given)


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("100GHz", "Hz", 100e9),
        ("0.3 THz", "Hz", 3e11),
        ("500mhz", "Hz", 5e8),
        ("508ps", "s", 508e-12),
        ("2µs", "s", 2e-6),
        ("1e-9", "s", 1e-9),
        ("−10dB", "dB", -10),
        ("5°", "deg", 5),
        ("36km/h", "m/s", 10),
    ],
)
def test_quantities(text, unit, value):
    assert parse_quantity(text, unit) == value
    assert parse_quantity(format_quantity(value, unit), unit) == value


@pytest.mark.parametrize(
    "changes",
    [
        {"tx_antennas": 1024},
        {"tx_antennas": 64, "ttds": 8},
        {"users": 3},
        {"carrier": "300GHz"},
        {"snr_db": None},
    ],
)
def test_the_standard_replace_lets_left_out_fields_follow_too(changes):
    link = us.Link(tx_antennas=8, snr_db=3)
    replaced = dataclasses.replace(link, **changes)
    assert replaced == link.replace(**changes) == us.Link(**{"tx_antennas": 8, "snr_db": 3} | changes)
    assert replaced.given == link.replace(**changes).given


def test_arrays_that_blocks_share_are_read_only():
    link = us.Link()
    for shared in (link.offsets, link.line_frequencies, link.tx_geometry.positions):
        with pytest.raises(ValueError, match="read-only"):
            shared += link.carrier


def test_milli_and_mega_are_not_confused():
    assert us.ChannelSource(frame_rate="500mHz").frame_rate == 0.5
    assert us.Link(bandwidth="500mhz").bandwidth == us.Link(bandwidth="500MHz").bandwidth == 5e8
    with pytest.raises(us.InputError, match="m is milli and M is mega"):
        us.ArrayEmulator(line_power="5MW")
