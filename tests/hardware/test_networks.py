import csv
import dataclasses

import numpy as np
import pytest

import unsquint as us
from geometry_support import drawn, small_link
from unsquint.hardware.power import power_draw


def elements_of(delays, topology):
    """Each line's own delay, from the totals (4 lines, 4 chains)."""
    up, down = np.diff(delays, axis=0, prepend=0), np.diff(delays[::-1], axis=0, prepend=0)[::-1]
    return np.hstack([up[:, :2], down[:, 2:]]) if topology == "serial" else np.vstack([up[:2], down[2:]])


def emulated(link, h, weights, seed=0, **flaws):
    with us.ArrayEmulator(**flaws).alone(link, seed) as array:
        return array(us.Channel(h), weights).g


def one_antenna_of_each_line(delays):
    """A channel and weights with which G shows what each line of the first chain does."""
    link = small_link("serial", rx_antennas=4, streams=1, subcarriers=1)
    h, baseband = np.eye(32, dtype=np.complex64)[None, ::8], np.zeros((1, 4, 1), np.complex64)
    baseband[0, 0] = 32**-0.5
    return link, h, us.Weights(np.ones((32, 4), np.complex64), delays, baseband)


@pytest.mark.parametrize("spec", ["am", "rate-max"])
@pytest.mark.parametrize("layout", ["serial", "hybrid", "sub serial"])
def test_exported_codes_add_up_to_the_delays_within_each_elements_range(layout, spec, tmp_path):
    link = small_link(layout, delay_step=2e-12, phase_bits=4)
    weights = us.design(drawn(link).h, link, spec)
    own = elements_of(weights.delays, link.ttd_topology) / 2e-12
    assert own == pytest.approx(own.round().clip(0, link.delay_levels - 1), abs=1e-6)
    assert own.any()
    us.save_weights(tmp_path / "codes.csv", [weights], link)
    rows = list(csv.DictReader((tmp_path / "codes.csv").read_text().splitlines()))
    assert len(rows) == np.count_nonzero(weights.phases)
    assert all(
        int(row["element_code"]) == round(own[int(row["delay_line"]), int(row["chain"])]) for row in rows
    )


def test_the_array_refuses_what_its_wiring_cannot_do():
    free = small_link("serial", ttd_topology="parallel")
    h = drawn(free).h
    weights = us.design(h, free, "rate-max")
    with pytest.raises(us.InputError, match="serial"):
        emulated(small_link("serial"), h, dataclasses.replace(weights, delays=np.eye(4) * 1e-11))
    with pytest.raises(us.InputError, match="sub"):
        emulated(small_link("sub"), h, weights)


def test_loss_adds_up_along_a_serial_chain():
    delays = np.zeros((4, 4))
    delays[:, 0] = 0, 10e-12, 30e-12, 60e-12
    g = emulated(*one_antenna_of_each_line(delays), line_loss_db=1, line_loss_db_per_ns=100)
    assert 20 * np.log10(np.abs(g.ravel()) * 32**0.5) == pytest.approx([-1, -3, -6, -10], abs=1e-3)


def test_errors_add_up_along_a_serial_chain():
    delays = np.zeros((4, 4))
    delays[1:, 0] = 10e-12  # a whole turn of the carrier
    given = one_antenna_of_each_line(delays)
    errors = [np.angle(emulated(*given, seed, delay_error="0.1ps").ravel()) for seed in range(300)]
    assert np.var(errors, axis=0) / (2 * np.pi * 0.01) ** 2 == pytest.approx([1, 2, 3, 4], rel=0.25)


def test_a_sub_connected_array_pays_for_one_shifter_an_antenna():
    watts = [power_draw(us.Link(network=name), "delay-phase", 0.02, 0.1) for name in ("full", "sub")]
    assert watts == pytest.approx([1.1 + 1024 * 0.02 + 6.4, 1.1 + 256 * 0.02 + 6.4])
