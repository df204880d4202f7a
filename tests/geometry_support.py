"""The reference cases of arrays and delay networks."""

import json
from pathlib import Path

import numpy as np

import unsquint as us

GEOMETRY = Path(__file__).parent / "data" / "geometry"
CASES = json.loads((GEOMETRY / "expected.json").read_text())
NETWORKS = json.loads((GEOMETRY / "networks.json").read_text())
C = 299_792_458.0


def near_field_users(case):
    """H (K, users, N) of one case of networks.json, over the noise's amplitude. Its authors take c as 3e8."""
    setting, rows = NETWORKS["setting"], []
    f = (setting["carrier_hz"] + us.Link(subcarriers=setting["subcarriers"]).offsets)[:, None]
    x = (np.arange(setting["antennas"]) - (setting["antennas"] - 1) / 2) * 3e8 / setting["carrier_hz"] / 2
    for user in case["users"]:
        direct, row = user["paths"][0]["range_m"], 0
        for path in user["paths"]:
            lengths = np.sqrt(path["range_m"] ** 2 + x**2 - 2 * path["range_m"] * x * path["u"])
            row = row + complex(path["gain_re"], path["gain_im"]) * np.exp(-2j * np.pi * f * lengths / 3e8)
        absorbed = np.exp(-np.array(setting["absorption_per_m"])[:, None] * direct / 2)
        above_noise = 10 ** ((setting["antenna_gain_db"] - setting["noise_dbm"]) / 20)
        rows.append(row * 3e8 / (4 * np.pi * f * direct) * absorbed * above_noise)
    return np.stack(rows, axis=1)


def network_link(name):
    wiring = {"network": "sub"} if name == "sub" else {"ttd_topology": "parallel" if name == "full" else name}
    longest = NETWORKS["setting"]["max_delay_s"][name]
    return us.Link(users=4, subcarriers=10, snr_db=20, max_delay=longest, **wiring)
