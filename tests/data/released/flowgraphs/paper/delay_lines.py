"""Rate against the number of delay lines, at three fractional bandwidths."""

from sheet import Sheet

LINES = {0.025: "--", 0.1: "-", 0.4: "-."}
CARRIER = 100e9

sheet = Sheet(__file__)
bandwidths = [fraction * CARRIER for fraction in LINES]
rates = sheet.sweep(
    carrier=CARRIER, bandwidth=bandwidths, ttds="1:64:x2", precoder=["digital", "lce-ssp", "am"]
)
findings = []
for (fraction, line), bandwidth in zip(LINES.items(), bandwidths, strict=True):
    sheet.draw(sheet.panels[0], rates.select(bandwidth=bandwidth), "ttds", line=line)
    rows = rates.select(bandwidth=bandwidth, precoder="lce-ssp")
    findings.append(
        f"{fraction}, lce-ssp: " + ", ".join(f"{row['ttds']} lines {row['rate']:.2f}" for row in rows)
    )
for fraction, line in LINES.items():
    sheet.explain(f"Bandwidth {fraction} $f_c$", line)
sheet.save(*findings)
