"""Controls, receivers and sampling other than the defaults, and the options."""

import numpy as np
import pytest
import torch
from bcm_cases import CONTROLS, error, error_from, medium, rebuilt, record, result_of, ricker, survey_of

import bcmtorch as bt

GOOD = 0.014  # The best uniform speed is 3% off.


@pytest.mark.parametrize("samples_per_delay", [3, 5.3, 11.7, 37.1])
def test_any_sampling_interval(samples_per_delay):
    assert error_from(record(dt=CONTROLS.delay / samples_per_delay)) < GOOD


@pytest.mark.parametrize(
    "controls",
    [
        bt.Controls.trigonometric(CONTROLS.support, 15, 16, 0.3),
        bt.Controls.from_points(np.arange(25, 1600, 50.0), np.eye(32), 16, 0.3),
        CONTROLS.mix(np.random.default_rng(0).normal(size=(15, 15))),
        CONTROLS.select([shot for shot in range(15) if shot != 6]),
    ],
    ids=["trigonometric", "points", "supershots", "one missing"],
)
def test_other_profiles(controls):
    assert error_from(record(controls)) < GOOD


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_wavelet_with_no_mean(noise):
    survey = record(CONTROLS.with_wavelet(*ricker(25, 0.05)), duration=0.8)
    assert error_from(bt.degrade(survey, noise=noise)) < GOOD


def test_order_and_strength_of_shots_and_order_of_receivers_change_nothing():
    survey, random = survey_of("lenses"), np.random.default_rng(0)
    weights = torch.from_numpy(np.diag(2.0 ** random.integers(-4, 5, 15))[random.permutation(15)]).float()
    order = random.permutation(len(survey.receivers))
    flux = torch.einsum("ks,srt->krt", weights, survey.flux[:, order])
    other = bt.Survey(CONTROLS.mix(weights), flux, survey.receivers[order], survey.dt)
    found = bt.reconstruct(other, grid=medium("lenses")).model.speed
    torch.testing.assert_close(found, result_of("lenses").model.speed, rtol=1e-4, atol=0)


@pytest.mark.parametrize("step", [2, 3, 4])
def test_sparse_receivers(step):
    survey = survey_of("lenses")
    assert error_from(rebuilt(survey, flux=survey.flux[:, ::step], receivers=survey.receivers[::step])) < GOOD


def test_uneven_receivers():
    receivers = np.arange(-800, 2400, 15.0) + np.random.default_rng(0).uniform(-4, 4, 214)
    assert error_from(record(receivers=receivers)) < GOOD


def test_a_tenth_of_the_traces_dead():
    survey = survey_of("lenses")
    live = torch.from_numpy(np.random.default_rng(0).random(survey.flux.shape[:2]) > 0.1)
    assert error_from(rebuilt(survey, flux=survey.flux.masked_fill(~live[..., None], torch.nan), live=live)) < GOOD


def test_stated_regularisation_is_used():
    result = bt.reconstruct(survey_of("lenses"), regularisation=1e-3, grid=medium("lenses"))
    assert result.diagnostics.regularisation == 1e-3
    assert not torch.equal(result.model.speed, result_of("lenses").model.speed)
    assert error(result) < GOOD


def test_sigma_gamma_is_a_length():
    """A Gaussian lens of width w that is averaged over σ keeps about w/√(w² + σ²) of its height."""
    narrow, wide = (
        bt.reconstruct(survey_of("lenses"), sigma_gamma=sigma).rays.speed[:12, 4].max() - 2000 for sigma in (20, 150)
    )
    assert (wide / narrow).item() == pytest.approx(200 / np.hypot(200, 150), abs=0.1)


def test_sigma_t_is_a_time():
    """The average is half of a Gaussian, whose centre lies σ·√(2/π) below the front."""
    rays = bt.reconstruct(survey_of("uniform"), sigma_t=0.06).rays
    assert rays.z[0, 7].item() == pytest.approx(2000 * 0.06 * np.sqrt(2 / np.pi), rel=0.1)


def test_sliding_support_agrees_with_the_full_one():
    sliding = bt.reconstruct(survey_of("lenses"), grid=medium("lenses"), window=8)
    assert (sliding.diagnostics.windows, result_of("lenses").diagnostics.windows) == (3, 1)
    assert error(sliding) < error(result_of("lenses")) + 0.002


def test_long_lines_slide_by_themselves_with_windows_that_do_not_grow():
    found = []
    for shots in (130, 260):
        x = 20.0 * np.arange(6 * (shots + 1))
        truth = bt.VelocityModel(np.tile(2000 + 100 * np.sin(x / 400), (24, 1)), 20.0).to(dtype=torch.float32)
        survey = bt.simulate(truth, bt.Controls((0, truth.width), shots, 16, 0.36), scheme="fd4")
        assert survey.receivers.ndim == 2
        result = bt.reconstruct(survey, grid=truth)
        assert bt.metrics.mean_relative_error(result.model, truth) < 0.01
        found.append(result.diagnostics)
    assert len(found[1].eigenvalues) == pytest.approx(len(found[0].eigenvalues), rel=0.1)
    assert found[1].windows / found[0].windows == pytest.approx(2, abs=0.3)
