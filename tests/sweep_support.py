"""What the sweep tests share: a small link, the answers of `unsquint run`, and waiting."""

import time
from pathlib import Path

import pytest

from unsquint.chain.scenario import Scenario
from unsquint.settings.errors import InputError
from unsquint.stream import Flowgraph

DATA = Path(__file__).parent / "data"
SMALL = {"tx_antennas": 32, "rx_antennas": 2, "rf_chains": 2, "subcarriers": 16, "bandwidth": 30e9}
SMALL_FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in SMALL.items()]
# Matched beams with no delays; it is slow, so that a sweep can be caught midway.
OWN_PRECODER = """
import time
import numpy as np

def design(h, link, pause=0.0):
    time.sleep(pause)
    return np.exp(-1j * np.angle(h[0, : link.rf_chains].T)), np.zeros((link.ttds, link.rf_chains))
"""


def streamed(**settings):
    """Each precoder's result from the flowgraph that `unsquint run` builds."""
    scenario = Scenario(**settings)
    chain, graph = scenario.chain(), Flowgraph(scenario.link, scenario.seed)
    chain.connect(graph)
    graph.run()
    return {spec: sink.result for spec, sink in chain["sink"].items()}


def refusal(call, *arguments, **named):
    with pytest.raises(InputError) as caught:
        call(*arguments, **named)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found
