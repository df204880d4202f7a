import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import unsquint as us
from link_support import exact_response, links, random_paths
from unsquint.channel.response import response
from unsquint.model.rays import Rays


@settings(max_examples=60)
@given(links(), st.sampled_from([1, 5, 48, 49, 130]))
def test_response_is_the_sum_over_paths(link, count):
    paths = random_paths(count, users=link.users, longest=500e-9)
    assert_allclose(response(paths, link), exact_response(paths, link), atol=2e-5)


def test_phasors_do_not_drift_over_a_large_array_and_band():
    link, paths = us.Link(tx_antennas=4096, rx_antennas=1, subcarriers=300), random_paths(2)
    assert_allclose(response(paths, link), exact_response(paths, link), atol=1e-5)


def test_no_path_is_no_channel():
    assert not response(Rays(np.empty((14, 0))), us.Link()).any()
