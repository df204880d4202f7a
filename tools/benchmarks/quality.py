"""Each precoder's share of the digital rate, on the reference channels and under hardware and CSI limits."""

from benchmarks.measure import CHANNELS, CLUSTER, run_json, table

SPECS = ("phase-only", "rate-max:delays=off", "heuristic", "lce-ssp", "e-ssp", "rate-ssp", "am", "rate-max")
USERS = ("--channel", CHANNELS / "four-users.csv")
COARSE = ("--channel", CLUSTER, "--max-delay", "508ps", "--delay-step", "4ps", "--phase-bits", 3)
CASES = {
    "Four single rays": ("--channel", CHANNELS / "rays-only.csv"),
    "Clusters, 60 ps spread": ("--channel", CLUSTER),
    "Clusters, 1 ns spread": ("--channel", CHANNELS / "cluster-1ns.csv"),
    "Paris, first 16": ("--channel", "etoile", "--normalize", "--frames", 16),
    "Four users": USERS,
    "Four users, 16 chains": (*USERS, "--rf-chains", 16),
    "Clusters; 508 ps, 4 ps, 3 bits": COARSE,
    "Clusters; CSI error 0 dB": ("--channel", CLUSTER, "--csi-error-db", 0),
    "The same, denoised": ("--channel", CLUSTER, "--csi-error-db", 0, "--denoise"),
    "Clusters; CSI error +10 dB": ("--channel", CLUSTER, "--csi-error-db", 10),
    "The same, denoised ": ("--channel", CLUSTER, "--csi-error-db", 10, "--denoise"),
}


def row(name: str) -> list[str]:
    results = run_json("--precoder", ",".join(SPECS), *CASES[name])["precoders"]
    return [name.strip(), *(f"{100 * results[spec]['share']:.1f}" for spec in SPECS)]


def main(quick: bool) -> None:
    table(
        ("Share of digital, %", *(f"`{spec}`" for spec in SPECS)),
        map(row, list(CASES)[: 2 if quick else None]),
    )
