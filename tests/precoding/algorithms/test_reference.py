"""Through the real flowgraph, against the authors' program and the NumPy baseline."""

import numpy as np
import pytest

from link_support import EXPECTED, run_case

SEARCH = "coarse=512:refine=3:subcarriers=8"
LEAST_SHARES = {
    "cluster": (0.81, 0.89),
    "cluster-1ns": (0.78, 0.81),
    "rays-only": (0.98, 0.98),
    "etoile": (0.92, 0.925),
    "four-users": (0.625, 0.74),
    "four-users-16-chains": (0.865, 0.93),
}


def paired(result, expected):
    """Our rates and theirs, without the realizations that their program dropped."""
    theirs = np.array(expected, float)
    return np.array(result["rates"])[~np.isnan(theirs)], theirs[~np.isnan(theirs)]


@pytest.mark.parametrize("case", EXPECTED)
def test_each_realization_and_atom_agrees(capsys, case):
    known = EXPECTED[case]
    expected = {spec: rates for spec, rates in known["authors"].items() if not spec.startswith("am")}
    expected["lce-ssp"] = known["baseline"]["lce-ssp"]
    if "heuristic" in expected:
        expected[f"heuristic:{SEARCH}"] = expected.pop("heuristic")
    results = run_case(capsys, case, expected)
    for spec, rates in expected.items():
        ours, theirs = paired(results[spec], rates)
        assert ours == pytest.approx(theirs, abs=0.001), spec
    for spec, atoms in known.get("authors_atoms", {}).items():
        assert results[spec]["atoms"] == atoms


@pytest.mark.parametrize("case", EXPECTED)
def test_am_is_as_good_as_the_authors_and_the_baseline(capsys, case):
    expected = {spec: rates for spec, rates in EXPECTED[case]["authors"].items() if spec.startswith("am")}
    results = run_case(capsys, case, expected)
    for spec, rates in expected.items():
        ours, theirs = paired(results[spec], rates)
        assert ours.mean() >= (0.97 if spec.endswith("random") else 0.98) * theirs.mean(), spec
    if case == "cluster":
        assert results["am:start=lce-ssp"]["rate"] >= np.mean(EXPECTED[case]["baseline"]["am"])


@pytest.mark.parametrize("case", EXPECTED)
def test_rate_designs_beat_the_paper(capsys, case):
    results = run_case(capsys, case, ["rate-ssp", "rate-max"])
    assert results["rate-ssp"]["share"] >= LEAST_SHARES[case][0]
    assert results["rate-max"]["share"] >= LEAST_SHARES[case][1]
    ours, theirs = paired(results["rate-max"], EXPECTED[case]["authors"]["am:start=lce-ssp"])
    assert ours.mean() >= theirs.mean()


def test_designs_that_know_the_hardware_keep_their_share(capsys):
    limits = "--max-delay", "508ps", "--delay-step", "4ps", "--phase-bits", 3
    results = run_case(capsys, "cluster", ["lce-ssp", "rate-max"], *limits)
    assert results["lce-ssp"]["share"] >= 0.67
    assert results["rate-max"]["share"] >= 0.82
