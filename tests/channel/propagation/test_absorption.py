import json

import numpy as np
import pytest

import unsquint as us
from geometry_support import GEOMETRY, C, drawn

GOLDEN = json.loads((GEOMETRY / "absorption.json").read_text())


@pytest.mark.parametrize("air", [*GOLDEN["atmospheres"].values(), GOLDEN["itu_validation"]])
def test_absorption_is_that_of_the_recommendation(air):
    found = us.absorption(
        np.array(air["f_ghz"]) * 1e9, air["temperature_k"], air["dry_pressure_hpa"], air["vapour_g_m3"]
    )
    assert found == pytest.approx(np.add(air["dry_db_km"], air["vapour_db_km"]), rel=1e-6)


@pytest.mark.parametrize("frequency", [300, 0.9e9, 1.1e12, np.nan])
def test_it_is_refused_outside_its_band(frequency):
    with pytest.raises(us.InputError, match="1 to 1000 GHz"):
        us.absorption(frequency)


def test_a_link_outside_its_band_is_refused_unless_absorption_is_off():
    with pytest.raises(us.InputError, match="1 to 1000 GHz"):
        drawn(us.Link(carrier=998e9, distance=5), normalize=True)
    assert drawn(us.Link(carrier=998e9, distance=5, absorption=False), normalize=True).h.any()


def test_each_path_loses_by_its_own_length_on_each_subcarrier():
    us.register_channel("direct-and-echo")(
        lambda link, random: us.rays(gain=[1, 0.5], delay=[0, 1e-7], aod=0, aoa=0)
    )
    budget = {"tx_power_dbm": 10, "noise_figure_db": 5, "vapour_density": 12}
    link = us.Link(tx_antennas=1, rx_antennas=1, carrier=380e9, bandwidth=20e9, distance=10, **budget)
    f, lengths = (link.carrier + link.offsets)[:, None], np.array([10, 10 + 1e-7 * C])
    amplitudes = C / (4 * np.pi * f * lengths) * 10 ** (-us.absorption(f, vapour_density=12) * lengths / 2e4)
    expected = (amplitudes * np.exp(-2j * np.pi * f * lengths / C)) @ [1, 0.5]
    assert drawn(link, "direct-and-echo").h[:, 0, 0] == pytest.approx(expected, rel=1e-4)
