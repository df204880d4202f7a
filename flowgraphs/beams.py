"""A planar array's beam at the band's edges and centre, and a line's beam focused in its near field.

python beams.py [PICTURE.png]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import unsquint as us

ONE_BEAM = {"rx_antennas": 1, "rf_chains": 1, "subcarriers": 33, "wavefront": "spherical"}


def aimed(link, **place):
    with us.ChannelSource("los", normalize=True, **place).alone(link) as next_channel:
        return us.design(next_channel().h, link, "rate-max")


def draw(axes, x, y, gains, title):
    image = axes.pcolormesh(x, y, 10 * np.log10(gains + 1e-9), vmin=-25, vmax=0, cmap="magma")
    axes.set_title(title, fontsize=10)
    return image


figure = Figure(figsize=(12, 3.3), layout="constrained")
*over_band, focus = figure.subplots(1, 4)
planar = us.Link(tx_array="planar:32x32", carrier="300GHz", bandwidth="45GHz", distance=20, **ONE_BEAM)
azimuth, elevation = np.linspace(25, 55, 90), np.linspace(-35, -5, 90)
gains = us.beam_pattern(aimed(planar, azimuth=40, zenith=110), planar, azimuth, 90 - elevation[:, None])
for axes, k in zip(over_band, (0, 16, 32), strict=True):
    title = f"32×32 at {(planar.carrier + planar.offsets[k]) / 1e9:.0f} GHz"
    draw(axes, azimuth, elevation, gains[k, ..., 0], title)
    axes.set(xlabel="Azimuth (°)", ylabel="Elevation (°)")

line = us.Link(distance=2, **ONE_BEAM)
x, y = np.meshgrid(np.linspace(0.5, 4, 200), np.linspace(-0.2, 1.6, 200))
gains = us.beam_pattern(aimed(line, azimuth=15), line, np.degrees(np.arctan2(y, x)), distance=np.hypot(x, y))
image = draw(focus, x, y, mean := gains[..., 0].mean(axis=0), "256 in a line, mean over the band")
focus.set(xlabel="x (m)", ylabel="y (m)")
figure.colorbar(image, label="Beam gain (dB)")
figure.savefig(sys.argv[1] if sys.argv[1:] else "beams.png", dpi=110)
print(f"The focus lies {np.hypot(x, y).flat[mean.argmax()]:.1f} m away, with a gain of {mean.max():.2f}")
