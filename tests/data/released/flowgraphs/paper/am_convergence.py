"""The MSE of alternating minimisation after each iteration, from three starts and at two system sizes."""

import numpy as np
from sheet import AM, Sheet

ITERATIONS = 30
SYSTEMS = {
    "-": {"tx_antennas": 128, "ttds": 8, "rx_antennas": 2, "rf_chains": 2},
    "--": {"tx_antennas": 256, "ttds": 16, "rx_antennas": 4, "rf_chains": 4},
}

sheet = Sheet(__file__)
(panel,), findings = sheet.panels, []
specs = [f"{spec}:epsilon=0:iterations={ITERATIONS}" for spec in AM]
for line, system in SYSTEMS.items():
    antennas = system["tx_antennas"]
    for spec, row in zip(AM, sheet.sweep(str(antennas), precoder=specs, **system).rows, strict=True):
        mse = np.mean(row["mse_traces"], axis=0)
        sheet.curve(panel, spec, range(1, ITERATIONS + 1), 1e3 * mse, line, markevery=3)
        findings.append(
            f"{antennas} antennas, {spec}: MSE {mse[0]:.3e} after one iteration, {mse[-1]:.3e} at the end"
        )
for line, system in SYSTEMS.items():
    sheet.explain("{tx_antennas} antennas, {rf_chains} chains".format(**system), line)
panel.set(xlabel="Iteration", ylabel="Matrix-approximation MSE ($10^{-3}$)")
sheet.save(*findings)
