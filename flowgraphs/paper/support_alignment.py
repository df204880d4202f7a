"""Where the digital precoder's energy falls on each subcarrier, with a flat and a scaled dictionary."""

import numpy as np
from sheet import SETTINGS, Sheet

import unsquint as us

ATOMS = 512
sheet = Sheet(__file__, "Frequency-flat dictionary", "Frequency-dependent dictionary")
link = us.Link(subcarriers=256)
with us.ChannelSource(angle_spread=0, **SETTINGS).alone(link) as draw:
    h = draw().h

sines, band = np.linspace(-1, 1, 2 * ATOMS + 1)[1::2], (link.carrier + link.offsets[[0, -1]]) / 1e9
findings = []
for panel, kind in zip(sheet.panels, ("flat", "ideal"), strict=True):
    energy = us.projection(h, link, kind, ATOMS)
    image = panel.imshow(
        energy, "Greys", extent=(-1, 1, *band), origin="lower", aspect="auto", vmin=0, vmax=1.5
    )
    panel.set(xlabel="Sine of the atom's angle", ylabel="Frequency (GHz)")
    mean = panel.twinx()
    mean.plot(sines, energy.mean(axis=0), "--", color="#D55E00", linewidth=0.8)
    mean.set(ylabel="Mean projection", ylim=(0, 1.5))
    findings.append(f"{kind}: the mean projection peaks at {energy.mean(axis=0).max():.2f}")
sheet.figure.colorbar(image, ax=sheet.panels, label="Projection, summed over streams")
sheet.explain("Mean over subcarriers (right axes)", "--", color="#D55E00")
sheet.save(*findings)
