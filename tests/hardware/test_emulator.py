import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import unsquint as us
from link_support import SMALL, cluster_channel, exact_precoder, stream
from unsquint.hardware.emulator import LIMITS
from unsquint.hardware.presets import PRESETS, preset_values

LINK = us.Link()
CHANNEL = cluster_channel(LINK)
WEIGHTS = us.design(CHANNEL.h, LINK)


def emulate(weights=WEIGHTS, link=LINK, frame=0, **hardware):
    with us.ArrayEmulator(**hardware).alone(link) as step:
        return step(CHANNEL, weights, frame=frame)


@pytest.mark.parametrize("stage", ["rf", "baseband"])
def test_the_effective_channel_is_h_a_d(stage):
    link = LINK.replace(delay_stage=stage)
    weights = us.design(CHANNEL.h, link)
    assert_allclose(emulate(weights, link).g, CHANNEL.h @ exact_precoder(weights, link), atol=1e-4)


@pytest.mark.parametrize(
    ("change", "limits", "message"),
    [
        ({"phases": WEIGHTS.phases * 0.9}, {}, "unit modulus"),
        ({"phases": WEIGHTS.phases * np.nan}, {}, "unit modulus"),
        ({"delays": WEIGHTS.delays - 1e-9}, {}, "cannot be set"),
        ({"delays": WEIGHTS.delays * np.nan}, {}, "cannot be set"),
        ({"baseband": WEIGHTS.baseband * 1.1}, {}, "power of 4.84"),
        ({"delays": WEIGHTS.delays[:8]}, {}, "does not fit the link"),
        ({}, {"max_delay": 1e-10}, "`max_delay` 100 ps"),
        ({}, {"delay_step": 4e-12}, "`delay_step` 4 ps"),
        ({}, {"phase_bits": 3}, "`phase_bits` 3"),
    ],
)
def test_weights_that_break_a_constraint_are_refused(change, limits, message):
    with pytest.raises(us.InputError, match=message):
        emulate(dataclasses.replace(WEIGHTS, **change), LINK.replace(**limits))


def test_loss_is_never_normalised_away():
    assert_allclose(emulate(line_loss_db=14, shifter_loss_db=6).g, 0.1 * emulate().g, atol=1e-4)
    moduli = abs(emulate(line_loss_db_per_ns=8).weights.phases[:: LINK.subarray])
    assert_allclose(20 * np.log10(moduli), -8e9 * WEIGHTS.delays, atol=1e-4)


def test_a_design_without_delays_is_spared_the_lines():
    weights = us.design(CHANNEL.h, LINK, "phase-only")
    assert_allclose(emulate(weights, line_loss_db=20, delay_error=1e-12).g, emulate(weights).g, atol=1e-3)


def test_errors_have_their_size_and_are_fixed_for_a_device():
    errors = {"phase_error": 5, "gain_error_db": 1, "delay_error": 2e-12}
    realised = emulate(**errors).weights
    ratio = realised.phases / WEIGHTS.phases
    assert np.degrees(np.angle(ratio)).std() == pytest.approx(5, rel=0.1)
    assert (20 * np.log10(abs(ratio))).std() == pytest.approx(1, rel=0.1)
    assert (realised.delays - WEIGHTS.delays).std() * 1e12 == pytest.approx(2, rel=0.25)
    assert np.square(abs(exact_precoder(realised, LINK))).sum(axis=(1, 2)).max() <= 4.001
    assert np.array_equal(emulate(frame=9, **errors).g, emulate(**errors).g)
    assert not np.allclose(emulate(seed=1, **errors).g, emulate(**errors).g)


def test_a_delay_error_turns_the_carrier_at_rf_alone():
    def share(stage):
        return stream(LINK.replace(delay_stage=stage), array=us.ArrayEmulator(delay_error=3e-12)).share

    assert share("rf") < 0.7 * share("baseband")


@pytest.mark.parametrize("spec", ["digital", "lce-ssp"])
def test_dead_elements_radiate_nothing(spec):
    realised = emulate(us.design(CHANNEL.h, LINK, spec), dead_elements=10).weights
    assert (~exact_precoder(realised, LINK).any(axis=(0, 2))).sum() == 10


def test_hardware_that_the_precoder_does_not_know_costs_rate():
    limits = {"max_delay": 508e-12, "delay_step": 4e-12, "phase_bits": 3}
    blind, aware = stream(LINK, array=us.ArrayEmulator(**limits)), stream(LINK.replace(**limits))
    assert blind.rate < 0.92 * aware.rate


def test_lines_at_another_stage_than_assumed_miss_the_carrier_term():
    expected = CHANNEL.h @ exact_precoder(WEIGHTS, LINK.replace(delay_stage="baseband"))
    g = emulate(delay_stage="baseband").g
    back_off = np.linalg.norm(g, axis=(1, 2), keepdims=True) / np.linalg.norm(
        expected, axis=(1, 2), keepdims=True
    )
    assert_allclose(g, back_off * expected, atol=1e-3)


@pytest.mark.parametrize("preset", [*PRESETS, "coarse-508ps+shifter-5bit"])
def test_presets_reach_precoder_and_array(preset):
    result = stream(SMALL, array=us.ArrayEmulator(preset))
    figures, ideal = preset_values(preset), stream(SMALL)
    costs_rate = preset != "baseband-3800ps"
    assert 0 < result.rate < 0.99 * ideal.rate if costs_rate else result.rate == pytest.approx(ideal.rate)
    spelt_out = us.ArrayEmulator(**{name: figures[name] for name in figures.keys() - set(LIMITS)})
    same = stream(
        SMALL.replace(**{name: figures[name] for name in figures.keys() & set(LIMITS)}), array=spelt_out
    )
    assert (result.rates, result.power) == (same.rates, same.power)
    assert ("508" in preset) == (result.link.max_delay == 508e-12)


@pytest.mark.parametrize(
    ("spec", "watts"),
    [
        ("digital", 0.3 + 256 * 0.2),
        ("phase-only", 1.1 + 1024 * 0.02),
        ("e-ssp", 1.1 + 1024 * 0.02 + 64 * 0.1),
    ],
)
def test_power_and_energy_efficiency(spec, watts):
    result = stream(LINK, precoder=us.Precoder(spec))
    assert result.power == pytest.approx(watts)
    assert result.bits_per_joule == pytest.approx(result.rate * 10e9 / watts)


def test_parts_draw_by_their_bits_unless_their_power_is_given():
    link = LINK.replace(max_delay=124e-12, delay_step=4e-12, phase_bits=4)
    assert stream(link).power == pytest.approx(1.1 + 1024 * 0.015 + 64 * 0.075)
    given = us.ArrayEmulator(shifter_power="10mW", line_power=0.2)
    assert stream(link, array=given).power == pytest.approx(1.1 + 1024 * 0.01 + 64 * 0.2)


def test_phase_shifters_squint_as_the_closed_form_says_and_delay_lines_do_not():
    link, angles, sine = LINK.replace(ttds=256), np.linspace(25, 35, 2001), 0.5 + 1 / 1024
    for spec, ratios in (("phase-only", 1 + link.offsets / link.carrier), ("e-ssp", np.ones(128))):
        weights = us.Weights(*us.from_atoms([255, 0, 1, 2], link, spec), WEIGHTS.baseband)
        gains = us.beam_pattern(weights, link, azimuth=angles)[..., 0]
        assert_allclose(angles[gains.argmax(axis=1)], np.degrees(np.arcsin(sine / ratios)), atol=0.005)
        assert_allclose(gains.max(axis=1), 1, atol=1e-3)


@pytest.mark.parametrize("placement", ["threads", "processes"])
def test_arrays_with_different_parts_in_one_graph_each_give_their_own_result(placement):
    parts = [{"hardware": "rf-7ps"}, {"hardware": "fine-63ps"}, {}, {"line_loss_db_per_ns": 30}]
    graph, source, sinks = us.Flowgraph(SMALL), us.ChannelSource(frames=4), [us.RateSink() for _ in parts]
    for each, sink in zip(parts, sinks, strict=True):
        array = us.ArrayEmulator(**each)
        graph.connect(source, us.Precoder("rate-max"), array.weights)
        graph.connect(source, array.channel)
        graph.connect(array, sink)
    graph.run(placement)
    for each, sink in zip(parts, sinks, strict=True):
        alone = stream(SMALL, precoder=us.Precoder("rate-max"), array=us.ArrayEmulator(**each))
        assert (sink.result.rates, sink.result.power) == (alone.rates, alone.power)


def test_parameters_that_change_between_runs_take_effect():
    source, array, sink = us.ChannelSource(frames=4), us.ArrayEmulator("rf-7ps"), us.RateSink()
    graph = us.Flowgraph(SMALL)
    graph.connect(source, us.Precoder(), array.weights)
    graph.connect(source, array.channel)
    graph.connect(array, sink.link)
    graph.run()
    source.clusters, source.delay_spread, array.hardware = 1, "60ps", None
    graph.run()
    assert (
        sink.result.rates
        == stream(SMALL, source=us.ChannelSource(frames=4, clusters=1, delay_spread=6e-11)).rates
    )
    source.channel = "etoile"
    with pytest.raises(us.InputError, match="`clusters` has no effect"):
        graph.run()
    assert sink.link == SMALL
    (again := us.Flowgraph(SMALL)).connect(array, sink.link)
    assert sink in again.blocks


def test_the_rate_of_weights_over_the_power_is_refused():
    for spec in ("digital", "lce-ssp"):
        weights = us.design(CHANNEL.h, LINK, spec)
        with pytest.raises(us.InputError, match="must not exceed"):
            us.rate(CHANNEL.h, dataclasses.replace(weights, baseband=16 * weights.baseband), LINK)
    lossy = emulate(shifter_loss_db=10).weights
    assert us.rate(CHANNEL.h, lossy, LINK) == pytest.approx(
        us.rate(CHANNEL.h, WEIGHTS, LINK.replace(snr_db=0)), abs=1e-3
    )
