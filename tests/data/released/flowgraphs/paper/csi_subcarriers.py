"""How many subcarriers, K', the search of LCE-SSP needs at each channel error."""

from sheet import Sheet

COUNTS = [1, 2, 4, 8, 16, 32, 64, 128]
ERRORS = {None: "-", -10: "--", 0: "-."}

sheet = Sheet(__file__)
specs = [f"lce-ssp:subcarriers={count}" for count in COUNTS]
rates = sheet.sweep(csi_error_db=list(ERRORS), precoder=[*specs, "e-ssp"])
(panel,), findings = sheet.panels, []
for error, line in ERRORS.items():
    *sampled, full = (row["rate"] for row in rates.select(csi_error_db=error))
    sheet.curve(panel, "lce-ssp", COUNTS, sampled, line)
    sheet.curve(panel, "e-ssp", [COUNTS[0], COUNTS[-1]], [full, full], line, markevery=[1])
    label = "Perfect CSI" if error is None else f"CSI error {error} dB"
    sheet.explain(label, line)
    findings.append(
        f"{label}, K' = 1 to 128: {' '.join(f'{rate:.2f}' for rate in sampled)}; e-ssp {full:.2f}"
    )
panel.set(xlabel="Subcarriers that the search uses, K′", ylabel="Rate (bit/s/Hz)", xscale="log")
panel.set_xticks(COUNTS, COUNTS)
panel.minorticks_off()
sheet.save(*findings)
