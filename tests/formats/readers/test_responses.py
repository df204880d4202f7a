"""Frequency responses come back entry for entry, from every container and axis order."""

import itertools
import multiprocessing
import tracemalloc

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from formats_support import (
    SAMPLES,
    random_complex,
    refusal,
    responses,
    save_hdf5,
    save_mat73,
    sionna_response,
)
from unsquint.formats import open_channel
from unsquint.formats.containers import raw
from unsquint.formats.readers import axes as framing
from unsquint.model.link import Link
from unsquint.settings.errors import UnsquintWarning

pytestmark = pytest.mark.filterwarnings("error")

AXES = "frame,subcarrier,rx,tx"
H = random_complex(5, 6, 2, 8)
LINK = Link(subcarriers=6, rx_antennas=2, tx_antennas=8)
SAVERS = {
    "npz": lambda file, **arrays: np.savez(file, **arrays),
    "compressed npz": lambda file, **arrays: np.savez_compressed(file, **arrays),
    "v6": lambda file, **arrays: savemat(file, arrays, appendmat=False),
    "v7": lambda file, **arrays: savemat(file, arrays, appendmat=False, do_compression=True),
    "v7.3": save_mat73,
    "HDF5": save_hdf5,
}


@pytest.fixture(params=SAVERS)
def saved(request, tmp_path):
    """Saves arrays under a suffix that mostly lies."""
    names = (tmp_path / f"{n}.npz" for n in itertools.count())

    def save(**arrays):
        SAVERS[request.param](file := next(names), **arrays)
        return file

    return save


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (2, 3, 1, 0), (3, 0, 2, 1)])
def test_any_axis_order_in_small_windows(saved, monkeypatch, order):
    monkeypatch.setattr(raw, "_WINDOW_BYTES", 200)
    monkeypatch.setattr(framing, "_BLOCK_ENTRIES", 2 * H[0].size)
    axes = ",".join(AXES.split(",")[at] for at in order)
    with open_channel(saved(H=H.transpose(order).astype(complex)), axes=axes) as file:
        assert (file.frames, file.sizes) == (5, {"subcarriers": 6, "rx_antennas": 2, "tx_antennas": 8})
        for frame in (4, 0, 3, 2, 2, 1):
            h = file.read(frame, LINK).h
            assert (h.dtype, h.flags.c_contiguous) == (np.complex64, True)
            np.testing.assert_array_equal(h, H[frame])


@pytest.mark.parametrize(
    "array", [H, np.asfortranarray(H), H.astype(">c16")], ids=["C", "Fortran", "big-endian"]
)
def test_npy(tmp_path, array):
    np.save(tmp_path / "h.npy", array)
    np.testing.assert_array_equal(responses(tmp_path / "h.npy", axes="Realizations, freq, rx_ant, TX"), H)


def test_the_papers_data_set(saved):
    angles = np.linspace(0, 6, 20).reshape(5, 4)
    file = saved(H_list=H, mean_angle_list=angles)
    np.testing.assert_array_equal(responses(file), H)
    with open_channel(file) as opened:
        np.testing.assert_allclose(opened.read(3, LINK).mean_sines, np.sin(angles[3:4]))
        assert opened.read(3, LINK.replace(users=2)).mean_sines.shape == (2, 2)
    assert "needs a row for each" in refusal(saved(H_list=H.T, mean_angle_list=angles.T))
    with pytest.warns(UnsquintWarning, match="not in radians"):
        responses(saved(H_list=H, mean_angle_list=np.degrees(angles)))


def test_an_order_is_never_guessed_from_lengths(saved):
    message = refusal(saved(H=H))
    assert "5 x 6 x 2 x 8" in message
    assert "`axes` frame,subcarrier,rx,tx (frame 5, subcarrier 6, rx 2, tx 8)" in message


def test_a_variable_is_never_guessed(saved):
    file = saved(H_list=H, estimate=H + 1, snr=np.arange(3.0))
    assert '"estimate" (5 x 6 x 2 x 8, complex)' in refusal(file)
    assert '"snr"' in refusal(file, variable="h")
    np.testing.assert_array_equal(responses(file, variable="estimate", axes=AXES), H + 1)


def test_real_and_imaginary_parts_apart(saved):
    np.testing.assert_array_equal(responses(saved(H_real=H.real, H_imag=H.imag), axes=AXES), H)
    stacked = saved(H=np.stack([H.real, H.imag], axis=-1))
    np.testing.assert_array_equal(responses(stacked, axes=f"{AXES},complex"), H)
    with pytest.warns(UnsquintWarning, match="no imaginary part"):
        responses(saved(H=H.real), axes=AXES)


def test_nan_is_located(saved):
    broken = H.copy()
    broken[3, 4, 1, 7] = np.nan
    assert "frame 3, subcarrier 4, rx 1, tx 7" in refusal(saved(H_list=broken))


@pytest.mark.parametrize(
    ("beside", "carrier", "suggested"),
    [
        ({"fc": np.float32(140e9)}, 140e9, {}),
        ({"fc": 140.0}, None, {}),
        ({"carrier_frequency": 28e9, "BW": 4e8}, 28e9, {"carrier": 28e9, "bandwidth": 4e8}),
        ({"freq": 3e11 + (np.arange(6) - 2.5) * 1e9}, 3e11, {"carrier": 3e11, "bandwidth": 6e9}),
        ({"frequencies": (np.arange(6) - 3) * 1e9}, None, {"bandwidth": 6e9}),
    ],
)
def test_recorded_band(saved, beside, carrier, suggested):
    with open_channel(saved(H_list=H, **beside)) as file:
        assert (file.carrier, file.suggested) == (carrier, suggested)


def test_subcarriers_in_fft_order_are_refused(saved):
    assert "do not rise" in refusal(saved(H_list=H, frequencies=np.fft.fftfreq(6, 1e-9)))


def test_forked_processes_read_at_once(saved):
    many = random_complex(40, 64, 2, 64)
    link = Link(subcarriers=64, rx_antennas=2, tx_antennas=64)
    with open_channel(saved(H_list=many)) as file:

        def read_all():
            for frame in np.random.default_rng().permutation(40):
                np.testing.assert_array_equal(file.read(frame, link).h, many[frame])

        children = [multiprocessing.get_context("fork").Process(target=read_all) for _ in range(2)]
        for child in children:
            child.start()
        read_all()
        for child in children:
            child.join()
    assert [child.exitcode for child in children] == [0, 0]


def test_a_large_file_is_not_loaded_whole(saved, monkeypatch):
    monkeypatch.setattr(framing, "_BLOCK_ENTRIES", 2**17)
    large = np.ones((32, 64, 4, 256), np.complex64)
    file = saved(H_list=large)
    tracemalloc.start()
    with open_channel(file) as opened:
        assert opened.read(31, Link(subcarriers=64)).h.all()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < large.nbytes / 2


@pytest.mark.parametrize("sizes", [(4096, 4, 256), (128, 4, 4096)])
def test_large_frames_are_allowed(tmp_path, sizes):
    np.lib.format.open_memmap(tmp_path / "h.npy", "w+", np.complex64, sizes)
    with open_channel(tmp_path / "h.npy", axes="subcarrier,rx,tx") as file:
        assert file.read(0, Link(**file.sizes)).h.shape == sizes


@pytest.mark.parametrize("kind", ["v7", "hdf5", "text"])
@pytest.mark.parametrize("axes", ["rx,tx,subcarrier", "rx,tx,subcarrier,frame"])
def test_files_from_octave(kind, axes):
    np.testing.assert_array_equal(responses(SAMPLES / f"octave-{kind}.mat", axes=axes), sionna_response()[:1])


def test_only_frames_are_dropped_by_matlab_without_remark():
    assert "names 4 axes" in refusal(SAMPLES / "octave-v7.mat", axes=AXES)
    with pytest.warns(UnsquintWarning, match="read with one subcarrier"):
        responses(SAMPLES / "octave-v7.mat", axes="frame,rx,tx,subcarrier")


def test_matrices_in_text(tmp_path):
    found = responses(SAMPLES / "octave-csvwrite.csv", axes="rx,tx")
    np.testing.assert_array_equal(found, sionna_response()[:1, :1])
    (tmp_path / "pandas.csv").write_text(",0,1\n0,(1+2j),(3-4j)\n1,5j,(6+0j)\n")
    (tmp_path / "octave.mat").write_text(
        "# Created by Octave 7.3.0\n# name: fc\n# type: scalar\n3e11\n\n\n"
        "# name: H\n# type: complex matrix\n# rows: 2\n# columns: 2\n (1,2) (3,-4)\n (0,5) (6,0)\n"
    )
    for name in ("pandas.csv", "octave.mat"):
        assert responses(tmp_path / name, axes="rx,tx").tolist() == [[[[1 + 2j, 3 - 4j], [5j, 6]]]]


@pytest.mark.parametrize("compressed", [False, True])
def test_matlab_structs_and_cells(tmp_path, compressed):
    file, cell = tmp_path / "run.mat", np.array([H[0], "x"], object)
    savemat(file, {"run": {"H": H, "fc": 3e11, "who": "lab"}, "list": cell}, do_compression=compressed)
    np.testing.assert_array_equal(responses(file, axes=AXES), H)
    with open_channel(file, axes=AXES, variable="run.H") as opened:
        assert opened.carrier == 3e11
    assert "cell array" in refusal(file, variable="list")


def test_hdf5_groups_and_attributes(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as root:
        root["day/one/H"], root["day/loop"] = H, root
        root["day/one/H"].attrs["carrier"] = 3e11
    with open_channel(tmp_path / "h.h5", axes=AXES, variable="/day/one/H") as file:
        assert (file.frames, file.carrier) == (5, 3e11)


def test_sionna_cfr(tmp_path):
    np.testing.assert_array_equal(responses(SAMPLES / "etoile-cfr-per-antenna.npy"), sionna_response())
    cfr = random_complex(3, 1, 2, 8, 4, 6)
    np.savez(tmp_path / "a.npz", cfr=(cfr.real, cfr.imag))
    frames = cfr.transpose(0, 2, 4, 5, 1, 3).reshape(24, 6, 1, 8)
    np.testing.assert_array_equal(responses(tmp_path / "a.npz"), frames)
    users = responses(tmp_path / "a.npz", axes="complex,user,rx,frame,tx,time,subcarrier")
    np.testing.assert_array_equal(users, cfr[:, 0].transpose(1, 3, 4, 0, 2).reshape(8, 6, 3, 8))


def test_sionna_cir_is_not_taken_for_a_cfr(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("h.npy", np.load(SAMPLES / "etoile-cir-synthetic.npz")["a"])
    assert "delays are missing" in refusal("h.npy")
    np.save("h.npy", random_complex(1, 2, 1, 8, 4, 6))
    with pytest.warns(UnsquintWarning, match="4 time steps and 6 subcarriers"):
        responses("h.npy")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"axes": "frame,subcarier,rx,tx"}, "did you mean subcarrier"),
        ({"axes": "frame,rx,rx,tx"}, "names rx twice"),
        ({"axes": "frame,subcarrier,rx,time"}, "which axis is tx"),
        ({"axes": "subcarrier,rx,tx"}, "names 3 axes"),
        ({"axes": "frame,subcarrier,complex,tx"}, "a real array"),
        ({"axes": "frame,user,rx,tx"}, "one antenna each"),
        ({"axes": AXES, "variable": "H"}, "does not apply"),
        ({"axes": AXES, "link": Link()}, "leave those sizes to the file"),
    ],
)
def test_settings_that_do_not_fit(tmp_path, options, cause):
    np.save(tmp_path / "h.npy", H)
    assert cause in refusal(tmp_path / "h.npy", **options)
