"""Where the digital precoder's energy falls on each subcarrier, with a flat and a scaled dictionary."""

import numpy as np
from sheet import Sheet, clear_example

import unsquint as us

ATOMS = 512
sheet = Sheet(__file__, "Frequency-flat dictionary", "Frequency-dependent dictionary")
link = us.Link(subcarriers=256)
h = clear_example(link)

sines, band = np.linspace(-1, 1, 2 * ATOMS + 1)[1::2], (link.carrier + link.offsets[[0, -1]]) / 1e9
findings = []
for panel, kind in zip(sheet.panels, ("flat", "ideal"), strict=True):
    energy = us.projection(h, link, kind, ATOMS)
    image = panel.imshow(
        energy, "Greys", extent=(-1, 1, *band), origin="lower", aspect="auto", vmin=0, vmax=1
    )
    panel.set_ylabel("Frequency (GHz)")
    panel.tick_params(labelbottom=False)
    upper, lower = panel.get_subplotspec().subgridspec(2, 1, height_ratios=(3, 1))
    panel.set_subplotspec(upper)
    mean = sheet.figure.add_subplot(lower, sharex=panel)
    mean.plot(sines, energy.mean(axis=0), color="black", linewidth=0.8)
    mean.set(xlabel="Sine of the atom's angle", xticks=np.linspace(-1, 1, 5), ylabel="Mean", ylim=(0, 1.7))
    findings.append(f"{kind}: the mean projection peaks at {energy.mean(axis=0).max():.2f}")
sheet.figure.colorbar(image, ax=[panel, mean], extend="max", label="Projection, summed over streams")
sheet.save(*findings)
