"""Defaults, and what `simulate` says to bad input."""

import numpy as np
import pytest
import torch
from solver_cases import distance, layered, uniform

import bcmtorch as bt
from bcmtorch.errors import BcmtorchWarning, ModelError, ResourceError, SettingsError

CONTROLS = bt.Controls((-0.5, 0.5), 3, 3, 0.7)


def test_defaults_record_twice_the_probing_time_wherever_the_wave_gets():
    survey = bt.simulate(uniform(0.04, width=1.0), CONTROLS)
    assert (survey.flux.shape[-1] - 1) * survey.dt == pytest.approx(1.4)
    assert CONTROLS.delay / survey.dt == pytest.approx(8)
    assert survey.receivers.min() < -1.2 and survey.receivers.max() > 1.2


def test_a_record_may_end_before_the_pulse_does():
    short, whole = (bt.simulate(uniform(0.04), CONTROLS, duration=each, scheme="fd4").flux for each in (0.1, 1.4))
    assert distance(short, whole[..., : short.shape[-1]]) < 1e-5


def test_each_shot_may_have_its_own_receivers():
    model, x = layered(0.04), np.linspace(-0.9, 0.9, 12)
    shared = bt.simulate(model, CONTROLS, receivers=x, scheme="fd4").flux
    own = bt.simulate(model, CONTROLS, receivers=np.stack([x[:4], x[4:8], x[8:]]), scheme="fd4").flux
    assert distance(own, torch.stack([shared[0, :4], shared[1, 4:8], shared[2, 8:]])) < 1e-5


def test_receivers_on_a_long_line_follow_their_shots():
    survey = bt.simulate(uniform(0.05, width=30.0, depth=0.5), bt.Controls((-15, 15), 59, 2, 0.5), scheme="fd4")
    assert survey.receivers.ndim == 2 and survey.receivers.shape[1] < 150


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"scheme": "fd2"}, SettingsError, "weno5, weno3, fd4, fd8"),
        ({"backend": "cuda"}, SettingsError, "auto, torch, numba, triton"),
        ({"duration": -1}, SettingsError, "duration"),
        ({"dt": float("nan")}, SettingsError, "dt"),
        ({"receivers": np.zeros((2, 5))}, SettingsError, r"\(3, receiver\)"),
        ({"receivers": []}, SettingsError, "receivers"),
        ({"duration": 1e9}, ResourceError, "shorter record"),
        ({"receivers": [1e9]}, ResourceError, "coarser grid"),
    ],
)
def test_bad_settings_are_named(options, error, words):
    with pytest.raises(error, match=words):
        bt.simulate(uniform(0.04), CONTROLS, **options)


@pytest.mark.parametrize("value", [0.0, -1.0, float("nan"), float("inf")])
def test_a_speed_spoilt_in_place_is_refused(value):
    model = uniform(0.04)
    model.speed[2, 3] = value
    with pytest.raises(ModelError, match="speed"):
        bt.simulate(model, CONTROLS)


def test_a_coarse_grid_is_warned_of_and_a_hopeless_one_refused():
    with pytest.warns(BcmtorchWarning, match=r"too coarse.*resample"):
        bt.simulate(uniform(0.2), CONTROLS, scheme="fd4")
    with pytest.raises(ModelError, match=r"too coarse.*resample"):
        bt.simulate(uniform(0.5), CONTROLS)


def test_a_budget_below_the_least_is_refused():
    model = bt.VelocityModel(uniform(0.04).speed.requires_grad_(), 0.04, -1.0)
    with pytest.raises(ResourceError, match="Raise `memory=`"):
        bt.simulate(model, CONTROLS, memory=1e3)
