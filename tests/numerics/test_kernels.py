import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from link_support import gaussian
from unsquint.numerics.jit import contiguous
from unsquint.numerics.linalg import antenna_last, subcarrier_last
from unsquint.numerics.simd.elementary import delay_phasors
from unsquint.numerics.simd.noise import add_noise

small, long = st.integers(1, 9), st.integers(1, 150)


def adjoint(x):
    return x.conj().swapaxes(1, 2)


def unstacked(stack):
    return stack.transpose(2, 0, 1)


@settings(max_examples=40)
@given(long, small, small, long)
def test_row_kernels_match_numpy(batch, count, others, length):
    x, y = gaussian((batch, count, length)), gaussian((batch, others, length), 1)
    weights = gaussian((batch, others, count), 2)
    assert_allclose(antenna_last.combine(weights, x), weights @ x, atol=1e-4)
    assert_allclose(antenna_last.correlate(x, y), x @ adjoint(y), atol=1e-4)
    assert_allclose(unstacked(antenna_last.row_gram(x)), x.astype(complex) @ adjoint(x), atol=1e-10)
    assert_allclose(antenna_last.energies(x), np.square(abs(x)).sum(axis=(1, 2)), rtol=1e-5)
    assert_allclose(antenna_last.unit_modulus(x), x / abs(x), atol=1e-6)
    assert np.array_equal(antenna_last.swap_ends(x), x.T)


@settings(max_examples=40)
@given(st.integers(1, 40), small, small, st.sampled_from([1e-24, 1.0, 1e12]))
def test_stack_kernels_match_lapack_at_any_rank_and_scale(subcarriers, size, rank, scale):
    x = gaussian((subcarriers, size, rank)).astype(complex)
    gram, stack = x @ adjoint(x), subcarrier_last.to_stack(x)
    scaled = scale * subcarrier_last.product(stack, stack, subcarrier_last.RIGHT_ADJOINT)
    assert_allclose(unstacked(scaled) / scale, gram, atol=1e-12)
    assert_allclose(
        unstacked(subcarrier_last.product(stack, stack, subcarrier_last.LEFT_ADJOINT)),
        adjoint(x) @ x,
        atol=1e-12,
    )

    values, vectors = subcarrier_last.eigenmodes(scaled, size)
    assert_allclose(values.T / scale, np.linalg.eigvalsh(gram)[:, ::-1], atol=1e-10)
    assert_allclose(gram @ unstacked(vectors), unstacked(vectors * values) / scale, atol=1e-10)

    whitener = unstacked(subcarrier_last.whitening(scaled)) * np.sqrt(scale)
    kept = np.diag(np.arange(size) < rank).astype(float)
    assert_allclose(adjoint(whitener) @ gram @ whitener, np.broadcast_to(kept, gram.shape), atol=1e-7)


def test_phasors_keep_their_digits_over_fifty_thousand_turns():
    delays, frequencies = np.linspace(0, 500e-9, 37), np.linspace(95e9, 105e9, 41)
    turns = np.outer(delays, frequencies)
    assert_allclose(
        delay_phasors(delays[None], frequencies)[0], np.exp(-2j * np.pi * (turns % 1)), atol=1e-12
    )


def test_noise_is_white_gaussian_of_the_given_power():
    noise = add_noise(np.zeros(400_000), 3.0, key=7) / 3
    for part in (noise.real, noise.imag):
        assert stats.kstest(part * np.sqrt(2), "norm").pvalue > 0.01
    assert abs(np.mean(noise**2)) < 0.01
    for other in (np.roll(noise, 1), np.roll(noise, 16), add_noise(0 * noise, 1.0, key=8)):
        assert abs(np.vdot(noise, other)) / len(noise) < 0.006


def test_noise_depends_on_position_alone():
    x = gaussian((1000,))
    pieces = [add_noise(x[a:b], 1.0, key=3, first=a) for a, b in ((0, 7), (7, 500), (500, 1000))]
    assert np.array_equal(np.concatenate(pieces), add_noise(x, 1.0, key=3))


def test_read_only_inputs_reach_kernels_without_a_copy_or_a_second_compilation():
    x = gaussian((2, 2, 8))
    x.flags.writeable = False
    ready = contiguous(x, np.complex64)
    assert np.shares_memory(ready, x)
    assert ready.flags.writeable
    assert not x.flags.writeable
