"""Data and options that BCM refuses, or warns of."""

import numpy as np
import pytest
import torch
from bcm_cases import CONTROLS, medium, rebuilt, record, result_of, survey_of

import bcmtorch as bt
from bcmtorch.errors import BcmtorchWarning, ControlsError, ResourceError, SettingsError, SurveyError


@pytest.fixture
def survey():
    return survey_of("lenses")


def warned(survey, text):
    with pytest.warns(BcmtorchWarning) as caught:
        result = bt.reconstruct(survey, grid=medium("lenses"))
    assert any(text in str(each.message) for each in caught), [str(each.message) for each in caught]
    assert result.model.speed.isfinite().all()
    return result


def test_a_record_shorter_than_2t(survey):
    with pytest.raises(SurveyError, match=r"0\.45 long.*2T = 0\.6.*probe for 0\.225 or less"):
        bt.reconstruct(survey.with_flux(survey.flux[..., :193]))


def test_receivers_that_stop_at_the_ends_of_the_support_lower_the_trust_there(survey):
    kept = (survey.receivers > 0) & (survey.receivers < 1600)
    result = warned(rebuilt(survey, flux=survey.flux[:, kept], receivers=survey.receivers[kept]), "still strong")
    assert result.trust[20:40, 10:30].mean() < result_of("lenses").trust[20:40, 10:30].mean() / 2


def test_offsets_that_are_too_short(survey):
    centres = torch.from_numpy(CONTROLS.extents.mean(1, keepdims=True))
    warned(rebuilt(survey, live=(survey.receivers - centres).abs() < 500), "Record longer offsets")


def test_receivers_that_are_too_sparse(survey):
    warned(rebuilt(survey, flux=survey.flux[:, ::8], receivers=survey.receivers[::8]), "80 apart, too sparse")


def test_samples_that_are_too_coarse():
    warned(record(dt=CONTROLS.delay / 1.5), "too coarse for the wavelet")


def test_traces_with_a_constant_level(survey):
    warned(survey.with_flux(survey.flux + 1e-3 * survey.flux.max()), "rather than from zero")


def test_data_that_are_not_reciprocal(survey):
    alternate = (torch.arange(15) % 2)[:, None, None]
    warned(survey.with_flux(survey.flux * (1 + 0.5 * alternate)), "not reciprocal")
    one_sided = survey.receivers > torch.from_numpy(CONTROLS.extents[:, 1:])
    with pytest.raises(SurveyError, match="not reciprocal"):
        bt.reconstruct(survey.with_flux(survey.flux * (1 + 9 * one_sided[..., None])))


def test_the_response_in_place_of_its_integral(survey):
    warned(survey.with_flux(torch.gradient(survey.flux, dim=2)[0] / survey.dt), "Check that the data are the flux")


def test_a_record_that_starts_late(survey):
    warned(survey.with_flux(torch.nn.functional.pad(survey.flux, (8, 0))), "Check the wavelet and its timing")


@pytest.mark.parametrize(
    ("damage", "message"),
    [(torch.neg, "wrong sign"), (torch.zeros_like, "flux is zero"), (lambda flux: flux.flip(0), "order of the shots")],
)
def test_a_flux_that_no_medium_gives(survey, damage, message):
    with pytest.raises(SurveyError, match=message):
        bt.reconstruct(survey.with_flux(damage(survey.flux)))


def test_a_flux_that_was_spoilt_after_the_survey_was_made(survey):
    spoilt = survey.with_flux(survey.flux.clone())
    spoilt.flux[3, 100, 50] = torch.nan
    with pytest.raises(SurveyError, match="shot 3, receiver 100"):
        bt.reconstruct(spoilt)


def test_a_shot_with_no_live_trace(survey):
    live = np.ones(survey.flux.shape[:2], bool)
    live[2] = False
    with pytest.raises(SurveyError, match="shot 2 has 0 live"):
        bt.reconstruct(rebuilt(survey, live=live))


def test_too_few_controls(survey):
    with pytest.raises(ControlsError, match="at least 3 shots and 4 delays"):
        bt.reconstruct(rebuilt(survey, controls=CONTROLS.select([0, 1]), flux=survey.flux[:2]))


@pytest.mark.parametrize("function", [bt.reconstruct, bt.bcm.gram_matrix])
def test_a_gram_matrix_too_large_for_memory(function):
    controls = bt.Controls(CONTROLS.support, 15, 40_000, 0.3)
    flux = torch.zeros(15, 2, 80_001)
    with pytest.raises(ResourceError, match=r"600,000 controls.*fewer controls"):
        function(bt.Survey(controls, flux, [0, 25], controls.delay))


@pytest.mark.parametrize(
    "options",
    [
        {"grid": np.ones((3, 3))},
        {"regularisation": -1e-3},
        {"regularisation": 1},
        {"regularisation": "auto"},
        {"sigma_gamma": 0},
        {"sigma_t": float("nan")},
        {"window": 3},
        {"window": 800.0},
    ],
    ids=str,
)
def test_a_bad_option_is_named(survey, options):
    with pytest.raises(SettingsError, match=next(iter(options))):
        bt.reconstruct(survey, **options)


def test_a_regularisation_too_small_for_the_noise(survey):
    with pytest.raises(SettingsError, match="too small for these data"):
        bt.reconstruct(bt.degrade(survey, noise=0.05), regularisation=1e-8)


def test_sliding_support_needs_local_shots(survey):
    weights = torch.from_numpy(np.random.default_rng(0).normal(size=(15, 15))).float()
    mixed = rebuilt(survey, controls=CONTROLS.mix(weights), flux=torch.einsum("ks,srt->krt", weights, survey.flux))
    with pytest.raises(SettingsError, match="each act in one place"):
        bt.reconstruct(mixed, window=8)


@pytest.mark.parametrize("function", [bt.reconstruct, bt.remove_bias])
def test_something_other_than_a_survey(function):
    with pytest.raises(SurveyError, match="not VelocityModel"):
        function(medium("uniform"))
