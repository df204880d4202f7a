import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import numpy_link
import unsquint as us
from link_support import SMALL, cluster_channel, exact_analog, plain
from unsquint.precoding.solvers.baseband import best_baseband

H = cluster_channel(SMALL).h


def test_lemma_1_phases_make_up_for_a_bias_of_all_frequencies():
    rf, baseband = us.design(H, SMALL), us.design(H, biased := SMALL.replace(delay_stage="baseband"))
    turn = np.repeat(np.exp(-2j * np.pi * SMALL.carrier * rf.delays), SMALL.subarray, axis=0)
    assert_allclose(baseband.phases, rf.phases * turn, atol=1e-6)
    assert_allclose(exact_analog(baseband, biased), exact_analog(rf, SMALL), atol=1e-6)


def test_lemma_2_a_delay_common_to_a_chain_leaves_the_rate_alone():
    weights = us.design(H, SMALL)
    delays = weights.delays + np.array([13e-12, 0, 777e-12, 2.5e-12])
    stale = dataclasses.replace(weights, delays=delays)
    redone = dataclasses.replace(stale, baseband=best_baseband(H, weights.phases, delays, SMALL))
    assert us.rate(H, redone, SMALL) == pytest.approx(us.rate(H, weights, SMALL), abs=1e-4)


def test_the_feasible_dictionary_is_the_codebook_on_hardware():
    theirs = numpy_link.analog(*numpy_link.atoms(np.arange(1024), plain(SMALL)), plain(SMALL))
    assert_allclose(us.dictionary(SMALL, 3), theirs[3], atol=1e-5)


def test_ideal_and_flat_dictionaries_are_array_responses():
    sines, antennas = (2 * np.arange(64) + 1) / 64 - 1, np.arange(32)[:, None]
    for kind, ratio in (("flat", 1), ("ideal", 1 + SMALL.offsets[0] / SMALL.carrier)):
        assert_allclose(
            us.dictionary(SMALL, 0, kind, 64), np.exp(-1j * np.pi * antennas * ratio * sines), atol=1e-6
        )


@pytest.mark.parametrize("kind", ["feasible", "ideal", "flat"])
@pytest.mark.parametrize("link", [SMALL, us.Link(tx_antennas=15, ttds=3, subcarriers=70)])
def test_projections_are_those_on_the_stored_dictionary(link, kind):
    h = cluster_channel(link).h
    matrices = np.array([us.dictionary(link, k, kind, 50) for k in range(link.subcarriers)])
    products = numpy_link.herm(matrices) @ numpy_link.digital(h, plain(link))
    assert_allclose(
        us.projection(h, link, kind, 50), np.square(abs(products)).sum(2) / link.tx_antennas, atol=1e-4
    )


def test_phase_only_is_algorithm_1_with_no_delay():
    atoms, target = us.dictionary(SMALL, 0, "flat"), numpy_link.digital(H, plain(SMALL))
    residual, chosen = target, []
    for _ in range(4):
        chosen.append(np.square(abs(atoms.conj().T @ residual)).sum(axis=(0, 2)).argmax())
        residual = target - atoms[:, chosen] @ np.linalg.pinv(atoms[:, chosen]) @ target
        residual /= np.linalg.norm(residual, axis=(1, 2), keepdims=True)
    weights = us.design(H, SMALL, "phase-only")
    assert weights.atoms.tolist() == chosen
    assert not weights.delays.any()


@pytest.mark.parametrize("spec", ["phase-only", "heuristic", "e-ssp", "lce-ssp:atoms=512", "rate-ssp"])
@pytest.mark.parametrize("link", [SMALL, SMALL.replace(max_delay=60e-12, delay_step=4e-12, phase_bits=3)])
def test_atoms_rebuild_a_design_exactly(link, spec):
    weights = us.design(H, link, spec)
    phases, delays = us.from_atoms(weights.atoms.tolist(), link, spec)
    assert np.array_equal(phases, weights.phases)
    assert np.array_equal(delays, weights.delays)
    assert weights.feedback_bits == 4 * (9 if "512" in spec else 10)


@pytest.mark.parametrize(
    ("atoms", "spec"), [([1, 2, 3], "e-ssp"), ([0, 1, 2, 1024], "e-ssp"), ([0, 1, 2, 3], "am")]
)
def test_atoms_that_fit_no_codebook_are_refused(atoms, spec):
    with pytest.raises(us.InputError, match=r"from 0 to 1023|no codebook"):
        us.from_atoms(atoms, SMALL, spec)
