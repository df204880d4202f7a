import numpy as np
import pytest
from scipy.special import j0

import unsquint as us
from link_support import CHANNELS, SMALL, cluster_channel, stream
from unsquint.channel.models.cluster import ClusterModel

HEADER = "realization,gain_re,gain_im,delay_ns,aod_deg,aoa_deg\n"


def test_cluster_model_has_unit_power_and_clipped_laplacian_offsets():
    model = ClusterModel(clusters=1, subpaths=1000, max_path_delay=1e-3)
    draws = [model.draw(1, np.random.default_rng(seed))[0] for seed in range(40)]
    assert np.mean([np.square(abs(paths.gain)).sum() for paths in draws]) == pytest.approx(1, abs=0.02)
    offsets = (
        np.concatenate([paths.delay - (paths.delay.min() + paths.delay.max()) / 2 for paths in draws]) / 1e-9
    )
    assert abs(offsets).max() == pytest.approx(2)
    # The mean of min(|x|, 2) for a Laplacian of unit variance.
    assert abs(offsets).mean() == pytest.approx((1 - np.exp(-2 * np.sqrt(2))) / np.sqrt(2), abs=0.01)


def test_with_no_spread_the_paths_leave_at_the_mean_angles():
    channel = cluster_channel(SMALL.replace(users=2), angle_spread=0)
    assert np.allclose(channel.paths[3].reshape(2, 4, 10), channel.mean_sines[..., None])


def test_frames_depend_on_seed_and_number_alone():
    with us.ChannelSource(frames=3).alone(SMALL) as step:
        in_order = [step().h for _ in range(3)]
        assert step() is us.END
    assert np.array_equal(cluster_channel(SMALL, frame=2).h, in_order[2])
    assert not np.allclose(cluster_channel(SMALL, frame=2, seed=1).h, in_order[2])


def test_motion_decorrelates_the_channel_as_jakes_model_does():
    link = us.Link(tx_antennas=1, rx_antennas=1, subcarriers=1)
    speed, interval, frames = 1.5, 2e-4, np.arange(0, 12, 2)
    products = []
    for seed in range(1500):
        with us.ChannelSource(speed=speed, frame_interval=interval, seed=seed).alone(link) as step:
            h = np.array([step(frame=int(frame)).h.item() for frame in frames])
        products.append(h * h[0].conjugate())
    measured = np.mean(products, axis=0)
    doppler = speed * link.carrier / 299_792_458
    assert measured / measured[0] == pytest.approx(j0(2 * np.pi * doppler * interval * frames), abs=0.07)


@pytest.mark.parametrize(("frames", "expected"), [(None, 8), (3, 3), (50, 8)])
def test_a_file_runs_once_through_at_most(frames, expected):
    assert (
        stream(SMALL, source=us.ChannelSource(CHANNELS / "rays-only.csv", frames=frames)).frames == expected
    )


def test_normalize_scales_response_and_paths_alike():
    with pytest.warns(us.UnsquintWarning, match=r"gains near -1\d\d dB.*`normalize`"):
        raw = cluster_channel(SMALL, channel="etoile")
    scaled = cluster_channel(SMALL, channel="etoile", normalize=True)
    assert np.mean(abs(scaled.h) ** 2) == pytest.approx(1, rel=1e-5)
    assert scaled.paths[0, 0] / raw.paths[0, 0] == pytest.approx(abs(scaled.h[0, 0, 0] / raw.h[0, 0, 0]))


@pytest.mark.filterwarnings("error")
def test_a_link_budget_gives_the_closed_form_rate_of_one_path(tmp_path):
    (tmp_path / "one.csv").write_text(HEADER + "0,1e-6,0,100,20,30\n")
    link = us.Link(tx_power_dbm=30, noise_figure_db=6)
    result = stream(link, source=us.ChannelSource(tmp_path / "one.csv"), precoder=us.Precoder("digital"))
    assert result.rate == pytest.approx(
        np.log2(1 + 10 ** ((30 + 174 - 100 - 6 - 120) / 10) * 256 * 4), abs=1e-4
    )


def test_a_receiver_with_no_path_is_an_outage_and_stops_nothing(tmp_path):
    (tmp_path / "gap.csv").write_text(HEADER + "0,1,0,1,20,30\n1,0,0,1,20,30\n2,1,0,1,50,10\n")
    result = stream(SMALL, source=us.ChannelSource(tmp_path / "gap.csv", normalize=True))
    assert (result.outages, [rate > 0 for rate in result.rates]) == (1, [True, False, True])


def test_axes_that_give_more_rx_than_tx_antennas_are_warned_of(tmp_path):
    np.save(tmp_path / "h.npy", np.ones((2, 16, 32, 4), np.complex64))
    with pytest.warns(us.UnsquintWarning, match="32 rx and only 4 tx"):
        cluster_channel(us.Link(), channel=tmp_path / "h.npy", axes="frame,subcarrier,rx,tx")


def test_nan_in_a_file_names_file_frame_and_entry(tmp_path):
    h = np.ones((3, 16, 4, 32), np.complex64)
    h[1, 5, 2, 7] = np.nan
    np.save(tmp_path / "h.npy", h)
    with pytest.raises(us.InputError, match=r"h\.npy.*NaN"):
        stream(us.Link(), source=us.ChannelSource(tmp_path / "h.npy", axes="frame,subcarrier,rx,tx"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channel": "etoile", "angle_spread": 3}, "`angle_spread` has no effect"),
        ({"channel": "cdl-a", "clusters": 3}, "`clusters` has no effect"),
        ({"variable": "H"}, "`variable` has no effect"),
        ({"frame_interval": 1e-3}, "without `speed`"),
        ({"endless": True, "frames": 3}, "contradict"),
        ({"channel": np.ones(3)}, "not ndarray; save the array"),
        ({"channel": "clustr"}, "did you mean cluster"),
    ],
)
def test_settings_that_cannot_apply_are_refused(options, message):
    with pytest.raises(us.InputError, match=message):
        cluster_channel(SMALL, **options)
