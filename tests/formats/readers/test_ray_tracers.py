"""Each tool's paths land on the response that Sionna computed antenna by antenna."""

import json
import shutil
import zipfile
from importlib.resources import files

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from formats_support import (
    SAMPLE_LINK,
    SAMPLES,
    distance,
    plain_response,
    refusal,
    responses,
    sionna_response,
)
from unsquint import ChannelSource
from unsquint.formats import open_channel
from unsquint.settings.errors import UnsquintWarning

pytestmark = pytest.mark.filterwarnings("error")

TOLERANCE = 0.05  # Sionna works in single precision
DEEPMIMO, QUADRIGA = SAMPLES / "deepmimo-etoile_100.zip", SAMPLES / "quadriga-lib-etoile.h5"
PAIR = "t000_tx000_r001"


def worst(found, expected=None):
    return max(map(distance, found[:2], sionna_response() if expected is None else expected))


def less_one_delay(found, expected):
    """Sionna's cir() removes a receiver's earliest delay, so one delay and phase a frame are fitted."""
    for h, target in zip(found, expected, strict=True):
        turn = np.einsum("krt,krt->k", h.conj(), target)
        ramp = np.exp(1j * np.angle(np.vdot(turn[:-1], turn[1:])) * np.arange(len(h)))
        yield h * (ramp * np.exp(1j * np.angle(np.vdot(ramp, turn))))[:, None, None]


@pytest.fixture
def scenario(tmp_path):
    with zipfile.ZipFile(DEEPMIMO) as archive:
        archive.extractall(tmp_path)
    return tmp_path / "etoile_100"


def field(scenario, name):
    return np.load(scenario / f"{name}_{PAIR}.npz")[name].astype(float)


def test_deepmimo_zip_and_folder(scenario):
    found = responses(DEEPMIMO, SAMPLE_LINK)
    assert worst(found) < TOLERANCE
    assert worst(found, sionna_response("synthetic")) > 0.2  # that one has no squint
    for place in (scenario, scenario.parent, scenario / "params.json"):
        np.testing.assert_array_equal(responses(place, SAMPLE_LINK), found)
    with open_channel(DEEPMIMO) as file:
        assert (file.carrier, file.sizes) == (100e9, {})
        assert [len(file.read(frame, SAMPLE_LINK)) for frame in range(3)] == [14, 12, 0]


def test_deepmimo_from_another_tracer_holds_the_carriers_phase(scenario):
    phase = (field(scenario, "phase") - 360 * 100e9 * field(scenario, "delay")) % 360
    savemat(scenario / f"phase_{PAIR}.mat", {"phase": phase})
    tracing = {"raytracer_name": "Remcom Wireless Insite", "frequency": 1e11}
    (scenario / "params.json").write_text(json.dumps({"rt_params": tracing}))
    assert worst(responses(scenario, SAMPLE_LINK)) < TOLERANCE


def test_deepmimo_receivers_as_users():
    single = responses(DEEPMIMO, SAMPLE_LINK.replace(rx_antennas=1))
    (together,) = responses(DEEPMIMO, SAMPLE_LINK.replace(rx_antennas=3, users=3))
    np.testing.assert_allclose(together, single[:, :, 0].transpose(1, 0, 2), atol=1e-15)
    assert "exceeds the 3 receivers" in refusal(DEEPMIMO, link=SAMPLE_LINK.replace(rx_antennas=4, users=4))


def test_deepmimo_with_two_transmitters_or_a_missing_field(scenario):
    for file in scenario.glob(f"*_{PAIR}.npz"):
        shutil.copy(file, str(file).replace("tx000", "tx001"))
    assert f"{PAIR}, t000_tx001_r001" in refusal(scenario)
    (scenario / f"delay_{PAIR}.npz").unlink()
    assert f"lacks delay_{PAIR}.npz" in refusal(scenario, variable=PAIR)
    assert worst(responses(scenario, SAMPLE_LINK, variable="t000_tx001_r001")) < TOLERANCE


@pytest.mark.parametrize("variable", [None, "coeff"])
def test_quadriga_lib_by_its_angles_and_by_its_antennas(variable):
    assert worst(responses(QUADRIGA, SAMPLE_LINK, variable=variable)) < TOLERANCE


def test_quadriga_lib_serves_a_larger_array():
    """The middle 16 of 64 antennas stand where the file's own do."""
    assert worst(responses(QUADRIGA, SAMPLE_LINK.replace(tx_antennas=64))[..., 24:40]) < TOLERANCE


def test_quadriga_lib_snapshots_and_shared_delays(tmp_path):
    with h5py.File(shutil.copy(QUADRIGA, tmp_path), "r+") as root:
        for snapshot, source in enumerate(("channel_1", "channel_2")):
            root.copy(source, target := f"channel_3/Snap_{snapshot}")
            delay = root.pop(f"{target}/delay")[()].astype(float)
            root[f"{target}/delay"] = delay.mean(axis=(1, 2), keepdims=True)
        root["Order"][:] = [0, 3]
    assert worst(responses(tmp_path / QUADRIGA.name, SAMPLE_LINK)) < TOLERANCE


def test_quadriga_arrays_in_a_mat_file(tmp_path):
    with h5py.File(QUADRIGA) as root:
        real, imaginary, delay = (
            root[f"channel_1/{name}"][()].T for name in ("coeff_re", "coeff_im", "delay")
        )
    saved = {"Coeffs": real + 1j * imaginary, "Delays": delay, "CenterFrequency": np.float32(1e11)}
    savemat(tmp_path / "q.mat", {f"channel_00001_{name}": value for name, value in saved.items()})
    assert worst(responses(tmp_path / "q.mat", SAMPLE_LINK)) < TOLERANCE
    with open_channel(tmp_path / "q.mat") as file:
        assert file.carrier == 100e9


def test_sionna_cir_by_antenna():
    found = responses(SAMPLES / "etoile-cir-per-antenna.npz", SAMPLE_LINK)
    assert worst(list(less_one_delay(found, sionna_response()))) < TOLERANCE


def test_sionna_synthetic_cir_has_no_squint_and_says_so():
    with pytest.warns(UnsquintWarning, match="no beam squint"):
        found = responses(SAMPLES / "etoile-cir-synthetic.npz", SAMPLE_LINK)
    synthetic = sionna_response("synthetic")
    assert worst(list(less_one_delay(found, synthetic)), synthetic) < TOLERANCE


@pytest.mark.parametrize("source", ["cir", "paths.a"])
def test_sionna_with_angles_gets_its_squint_back(scenario, source):
    """The synthetic array's coefficients, by Sionna's formula, for the scenario's paths."""
    names = {"phi_t": "aod_az", "theta_t": "aod_el", "phi_r": "aoa_az", "theta_r": "aoa_el"}
    angles = {key: np.nan_to_num(np.radians(field(scenario, name)))[:, None] for key, name in names.items()}
    tau = np.nan_to_num(field(scenario, "delay"), nan=-1)[:, None]
    gain = np.nan_to_num(
        10 ** (field(scenario, "power") / 20) * np.exp(1j * np.radians(field(scenario, "phase")))
    )
    tx, rx = (
        np.exp(1j * np.pi * (np.arange(n) - (n - 1) / 2)[:, None] * np.sin(phi) * np.sin(theta))
        for n, phi, theta in (
            (16, angles["phi_t"], angles["theta_t"]),
            (2, angles["phi_r"], angles["theta_r"]),
        )
    )
    a = np.einsum("up,urp,utp->urtp", gain, rx, tx)[:, :, None]
    a = (
        (a * np.exp(-2j * np.pi * 100e9 * tau[:, None, None]))[..., None]
        if source == "cir"
        else (a.real, a.imag)
    )
    np.savez(scenario / "paths.npz", a=a, tau=tau, **angles)
    found = responses(scenario / "paths.npz", SAMPLE_LINK)
    assert worst(found) < TOLERANCE
    assert not found[2].any()


def test_a_path_table_mirrors_the_tracers_array_and_refers_to_its_first_element():
    """With both arrays reversed, only the delay from the first elements to the centres is left."""
    file = open_channel(str(files("unsquint") / "data" / "etoile.csv"))
    for frame, expected in enumerate(sionna_response()):
        paths = file.read(frame, SAMPLE_LINK)
        paths.table[2] -= (15 * paths.tx_sine + paths.rx_sine) / (4 * 100e9)
        assert distance(plain_response(paths, SAMPLE_LINK)[:, ::-1, ::-1], expected) < TOLERANCE


def test_impulse_responses_that_cannot_be_right(tmp_path):
    a, tau = np.load(SAMPLES / "etoile-cir-per-antenna.npz").values()
    for arrays, cause in (
        ({"a": a}, "delays are missing"),
        ({"a": a, "tau": tau * 1e9}, "save delays in seconds"),
        ({"a": a, "tau": tau[..., 1:]}, "does not fit the gains"),
        ({"a": a * np.nan, "tau": tau}, "a gain is NaN"),
        ({"a": a, "tau": tau, "phi_t": tau}, "save all of"),
        ({"a": a[:, :, 0, :, :, 0], "tau": tau}, "`axes` frame,rx,tx,path"),
    ):
        np.savez(tmp_path / "cir.npz", **arrays)
        assert cause in refusal(tmp_path / "cir.npz")
    found = responses(tmp_path / "cir.npz", axes="frame,rx,tx,path")
    np.testing.assert_array_equal(found, responses(SAMPLES / "etoile-cir-per-antenna.npz"))


@pytest.mark.parametrize("file", [DEEPMIMO, QUADRIGA])
@pytest.mark.parametrize("wavefront", ["plane", "spherical"])
def test_a_planar_array_is_built_as_the_tracer_would(file, wavefront):
    """Centred on the tracer's position, with columns along +y, as a table of positions says it outright."""
    half, (row, column) = 299_792_458 / 2e11, np.divmod(np.arange(16), 8)
    table = np.column_stack([0 * row, column - 3.5, 0.5 - row]) * half
    arrays = "planar:2x8", table
    links = [SAMPLE_LINK.replace(tx_array=each, wavefront=wavefront) for each in arrays]
    with ChannelSource(file, normalize=True).alone(links[0]) as built:
        first = built().h
    with ChannelSource(file, normalize=True).alone(links[1]) as stated:
        assert distance(first, stated().h) < 1e-3


@pytest.mark.parametrize("file", [DEEPMIMO, QUADRIGA])
def test_spherical_waves_meet_the_tracers_own_antennas(file):
    link = SAMPLE_LINK.replace(wavefront="spherical", tx_power_dbm=0, noise_figure_db=0)
    with ChannelSource(file).alone(link) as draw:
        assert worst([draw().h, draw().h]) < TOLERANCE
