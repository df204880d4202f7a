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


def exact_positions(kind, count, spacing, columns=None):
    n = np.arange(count)
    if kind == "circular":
        turn = np.exp(2j * np.pi * n / count) * count * spacing / (2 * np.pi)
        return np.column_stack([turn.real, turn.imag, 0 * n])
    return -spacing * np.column_stack([0 * n, n % (columns or count), n // (columns or count)])


def unit(azimuth, zenith):
    azimuth, zenith = np.radians(azimuth), np.radians(zenith)
    return np.array([np.cos(azimuth) * np.sin(zenith), np.sin(azimuth) * np.sin(zenith), np.cos(zenith)])


def drawn(link, channel=None, **options):
    source = us.ChannelSource(**options) if channel is None else us.ChannelSource(channel, **options)
    with source.alone(link) as draw:
        return draw()


def share(h, link, spec):
    return us.rate(h, us.design(h, link, spec), link) / us.rate(h, us.design(h, link, "digital"), link)


SHUFFLED = np.random.default_rng(0).permutation(exact_positions("planar", 32, C / 2e11, 8))
LAYOUTS = {
    "planar": {"tx_array": "planar:4x8", "rx_array": "planar:2x2"},
    "turned": {"tx_array": "planar:8x4:spacing=0.7:facing=20:tilt=10:element=tr38901"},
    "circular": {"tx_array": "circular", "tx_antennas": 32, "rx_array": "circular"},
    "table": {"tx_array": SHUFFLED},
    "near": {"tx_antennas": 32, "wavefront": "spherical", "distance": 0.3},
    "sub": {"tx_antennas": 32, "network": "sub"},
    "planar sub": {"tx_array": "planar:4x8", "network": "sub", "ttds": 2},
    "serial": {"tx_antennas": 32, "ttd_topology": "serial", "max_delay": 30e-12},
    "hybrid": {"tx_array": "circular", "tx_antennas": 32, "ttd_topology": "hybrid", "max_delay": 30e-12},
    "sub serial": {"tx_antennas": 32, "network": "sub", "ttd_topology": "serial", "max_delay": 8e-12},
}


def small_link(layout, **more):
    return us.Link(**{"ttds": 4, "subcarriers": 12, "bandwidth": 30e9} | LAYOUTS[layout] | more)


def flags_of(layout, folder):
    given = {"ttds": 4, "subcarriers": 12, "bandwidth": 30e9} | LAYOUTS[layout]
    if layout == "table":
        given["tx_array"] = folder / "elements.csv"
        np.savetxt(given["tx_array"], SHUFFLED, delimiter=",", header="x_m,y_m,z_m", comments="")
    return [*(f"--{name.replace('_', '-')}={value}" for name, value in given.items()), "--normalize"]
