"""What the exit threshold of alternating minimisation costs in rate, and saves in iterations."""

from sheet import AM, Sheet

THRESHOLDS = [1e-8, 1e-7, 1e-6, 1e-5, 1e-4]

sheet = Sheet(__file__, "Rate", "Iterations, of at most 30")
specs = {spec: [f"{spec}:epsilon={threshold}" for threshold in THRESHOLDS] for spec in AM}
rates = sheet.sweep(precoder=[each for spec in AM for each in specs[spec]])
findings = []
for spec in AM:
    rows = rates.select(precoder=specs[spec])
    for panel, column in zip(sheet.panels, ("rate", "iterations"), strict=True):
        sheet.curve(panel, spec, THRESHOLDS, [row[column] for row in rows])
    cells = (f"{row['rate']:.2f} bit/s/Hz in {row['iterations']:.1f}" for row in rows)
    findings.append(f"{spec}, 1e-8 to 1e-4: {', '.join(cells)} iterations")
for panel, label in zip(sheet.panels, ("Rate (bit/s/Hz)", "Mean number of iterations"), strict=True):
    panel.set(xlabel="Exit threshold on the fall in MSE, ε", ylabel=label, xscale="log")
sheet.save(*findings)
