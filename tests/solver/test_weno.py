"""The hybrid WENO scheme, its linear limit, and the gradient that is sampled."""

import math

import numpy as np
import pytest
import torch
from shot_cases import misfit, ricker
from solver_cases import LINEAR, distance, flux_and_gradients, layered, survey_gradients, uniform

import bcmtorch as bt
from bcmtorch.errors import SettingsError

STEP = bt.Controls.from_profiles([-1.5, -1, 1, 1.5], np.ones((1, 4)), 1, 0.8).with_wavelet(np.ones(200), 0.01)


@pytest.mark.parametrize("order", [5, 3])
@pytest.mark.parametrize("fastest", [1.0, 1.9], ids=["long steps", "short steps"])
def test_a_step_front_overshoots_no_more_than_with_the_weights_everywhere(order, fastest):
    def overshoot(scheme):
        model = uniform(0.02)
        model.speed[-1, 0] = fastest
        waves, _ = bt.solver.snapshots(model, STEP, [0.1, 0.2, 0.4, 0.8], scheme=scheme)
        return waves[0, ..., waves.shape[-1] // 2].amax(1) - 1  # After 5, 10, 20 and 40 cells.

    named, plain, linear = map(overshoot, (f"weno{order}", bt.Weno(order), bt.Weno(order, threshold=math.inf)))
    assert (named <= plain + 2e-4).all() and (plain < 0.8 * linear).all()


def test_the_hybrid_scheme_lies_between_the_plain_and_the_linear_one():
    def flux(threshold):
        return bt.simulate(layered(0.04), STEP, scheme=bt.Weno(3, threshold=threshold)).flux

    assert distance(flux(1e-6), flux(None)) < 1e-5
    assert torch.equal(flux(100.0), flux(math.inf))
    assert distance(flux(None), flux(math.inf)) > 1e-2


@pytest.mark.parametrize("threshold", [0.003, 0.1, math.inf])
def test_numba_agrees_with_torch_wherever_the_fronts_are(threshold):
    scheme = bt.Weno(5, 1e-3, threshold=threshold)
    ours, reference = (flux_and_gradients(scheme, each, (6, 70), 16.0, shots=1) for each in ("numba", "torch"))
    assert max(map(distance, ours, reference)) < 1e-10


def test_in_the_linear_limit_shots_add_up():
    model, controls = layered(0.04), bt.Controls((-0.8, 0.8), 5, 6, 0.7)
    weights = torch.tensor([[1.0, -1, 1, 1, -1]])
    apart, together = (
        bt.simulate(model, each, receivers=model.x, scheme=LINEAR).flux for each in (controls, controls.mix(weights))
    )
    assert distance(together[0], torch.einsum("s,srt->rt", weights[0], apart)) < 1e-5


def test_the_weights_leave_a_point_source_alone():
    shot = uniform(0.02), [[0.01, 0.03]], [[0.3, 0.2], [-0.05, 0.05]], ricker(2.0, 0.01, 130), 0.01
    assert distance(bt.shoot(*shot, scheme="weno5"), bt.shoot(*shot, scheme=LINEAR)) < 1e-4


@pytest.mark.parametrize(("scheme", "tolerance"), [(LINEAR, 0.01), ("weno5", 0.025)], ids=["linear", "hybrid"])
def test_sampled_gradients_are_close_to_the_exact_ones(scheme, tolerance):
    errors = list(map(misfit, survey_gradients(scheme, 0.05), survey_gradients(scheme, None)))
    assert 0 < min(errors) <= max(errors) < tolerance


def test_checkpoints_change_no_bit_of_a_sampled_gradient():
    assert all(map(torch.equal, survey_gradients("weno5", 0.015, memory=3e6), survey_gradients("weno5", 0.015)))


@pytest.mark.parametrize("threshold", [0, -1.0, math.nan, 1e9, "high"])
def test_a_bad_threshold_is_refused(threshold):
    with pytest.raises(SettingsError, match="threshold"):
        bt.Weno(threshold=threshold)
