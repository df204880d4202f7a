import numpy as np
import pytest

from formats_support import plain_response
from unsquint.channel.models.cdl import CDL_NAMES, draw_cdl
from unsquint.model.link import Link
from unsquint.settings.errors import InputError


def draw(name, spread=30e-9, seed=0):
    return draw_cdl(name, spread, np.random.default_rng(seed))


@pytest.mark.parametrize(("name", "rays"), [*zip(CDL_NAMES, [460, 460, 480, 261, 281], strict=True)])
@pytest.mark.parametrize("spread", [1e-9, 300e-9])
def test_power_and_delay_spread(name, rays, spread):
    paths = draw(name, spread)
    assert len(paths) == rays
    assert np.sum(np.abs(paths.gain) ** 2) == pytest.approx(1)
    # The standard's table for CDL-D has a spread of 0.994.
    assert paths.delay_spread() / spread == pytest.approx(1, abs=0.007 if name == "cdl-d" else 1e-4)


@pytest.mark.parametrize(("name", "first", "total"), [("cdl-d", 13.3, 8.98), ("cdl-e", 22.0, 9.27)])
def test_k_factor(name, first, total):
    paths = draw(name)
    power = np.abs(paths.gain) ** 2
    direct = power.max()
    assert 10 * np.log10(direct / (power[paths.delay == 0].sum() - direct)) == pytest.approx(first, abs=0.01)
    assert 10 * np.log10(direct / (power.sum() - direct)) == pytest.approx(total, abs=0.01)


def test_rays_spread_around_their_cluster():
    """Cluster 2 of CDL-A leaves at -4.2° ± 5°, from a zenith of 93.2° ± 3°."""
    angles = np.degrees(np.arcsin(draw("cdl-a").tx_sine[20:40]))
    assert angles.mean() == pytest.approx(-4.2, abs=0.05)
    assert angles.std() == pytest.approx(5, abs=0.05)


def test_coupling_is_random_and_seeded():
    draws = [draw("cdl-a", seed=seed) for seed in range(100)]
    tx, rx = (np.concatenate([getattr(d, end)[20:40] for d in draws]) for end in ("tx_sine", "rx_sine"))
    assert abs(np.corrcoef(tx, rx)[0, 1]) < 0.08
    assert np.array_equal(draws[3].table, draw("cdl-a", seed=3).table, equal_nan=True)


def test_an_entry_has_mean_power_one():
    link = Link(tx_antennas=4, subcarriers=4)
    h = np.array([plain_response(draw("cdl-c", seed=seed), link) for seed in range(100)])
    assert np.mean(np.abs(h) ** 2) == pytest.approx(1, abs=0.1)


def test_unknown_model():
    with pytest.raises(InputError, match='unknown CDL model "cdl-f"'):
        draw("cdl-f")
