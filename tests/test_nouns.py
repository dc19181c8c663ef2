"""The model, the controls and the survey."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import bcmtorch as bt
from bcmtorch.errors import ControlsError, ModelError, ResourceError, SurveyError

TENTS = bt.Controls((-1.0, 3.0), n_space=7, n_time=8, probing_time=2.0)
X, T = np.linspace(-2, 4, 601), np.linspace(0, 2, 401)
RANDOM = np.random.default_rng(0)
KINDS = {
    "tents": TENTS,
    "some tents": TENTS.select([5, 1]),
    "trigonometric": bt.Controls.trigonometric((-1, 3), 7, 8, 2.0),
    "profiles": bt.Controls.from_profiles(X[100:500], RANDOM.random((3, 400)), 8, 2.0),
    "points": bt.Controls.from_points([0.0, 0.513, 2.0], [[1, 2, 0], [0, 1, 3]], 8, 2.0),
    "supershots": TENTS.mix(RANDOM.normal(size=(2, 7))),
    "wavelet": TENTS.with_wavelet(np.sin(np.arange(20.0)), 0.05),
}


def test_model_values_belong_to_cells():
    model = bt.VelocityModel(np.full((2, 3), 1500, np.int16), 10, x0=-5)
    assert (model.z.tolist(), model.x.tolist()) == ([5, 15], [0, 10, 20])
    assert (model.shape, model.depth, model.width, model.speed.dtype) == ((2, 3), 20, 30, torch.float32)


def test_model_takes_arrays_as_files_give_them():
    values = np.arange(1.0, 7).reshape(2, 3)
    for array in (values.astype(">f8"), np.asfortranarray(values), values[::-1].copy()[::-1], values.tolist()):
        assert torch.equal(bt.VelocityModel(array, 1).speed, torch.from_numpy(values))


@pytest.mark.parametrize("bad", [0, -999.25, np.nan, np.inf])
def test_model_names_the_cell_with_an_impossible_speed(bad):
    speed = np.ones((3, 4))
    speed[1, 2] = bad
    with pytest.raises(ModelError, match="row 1, column 2"):
        bt.VelocityModel(speed, 1)


@pytest.mark.parametrize(
    ("speed", "spacing", "message"),
    [
        (np.ones((2, 2, 2)), 1, "2-D"),
        (np.ones((0, 2)), 1, "2-D"),
        ([[1, 2], [3]], 1, "rectangular"),
        (np.ones((2, 2), complex), 1, "real"),
        (np.ma.masked_equal([[1, 2]], 2), 1, "masked"),
        (np.ones((2, 2)), 0, "positive"),
        (np.ones((2, 2)), (1, 2), "one number"),
    ],
)
def test_malformed_models_are_refused(speed, spacing, message):
    with pytest.raises(ModelError, match=message):
        bt.VelocityModel(speed, spacing)


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.integers(1, 9), st.integers(1, 20), st.integers(0, 99))
def test_resampling_conserves_the_mean_of_the_squared_slowness(old, new, seed):
    model = bt.VelocityModel(1 + np.random.default_rng(seed).random((old, 2 * old)), 1 / old)
    resampled = model.resample(1 / new)
    assert resampled.shape == (new, 2 * new)
    assert (resampled.speed**-2).mean().item() == pytest.approx((model.speed**-2).mean().item())


def test_resampling_splits_cells_and_continues_the_edges():
    speed = np.array([[1.0, 2], [3, 4]])
    wider = bt.VelocityModel(speed, 2).resample(1, shape=(6, 7), x0=-1)
    np.testing.assert_allclose(wider.speed, np.pad(np.kron(speed, np.ones((2, 2))), ((0, 2), (1, 2)), "edge"))


def test_resampling_is_differentiable():
    speed = torch.from_numpy(1 + RANDOM.random((3, 4))).requires_grad_()
    assert torch.autograd.gradcheck(lambda speed: bt.VelocityModel(speed, 1).resample(0.7).speed, speed)


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ({"spacing": 1e-7}, ResourceError),
        ({"spacing": 1, "shape": (0, 3)}, ModelError),
        ({"spacing": 1, "shape": 3}, ModelError),
        ({"spacing": 1, "x0": np.nan}, ModelError),
    ],
)
def test_impossible_grids_are_refused(arguments, error):
    with pytest.raises(error):
        bt.VelocityModel(np.ones((4, 4)), 1).resample(**arguments)


def test_tents_are_rounded_hat_functions_that_sum_to_one():
    profiles = TENTS.profiles(X).numpy()
    hats = np.maximum(1 - np.abs(X - np.linspace(-0.5, 2.5, 7)[:, None]) / 0.5, 0)
    assert np.abs(profiles - hats).max() < 0.05
    np.testing.assert_allclose(profiles.sum(0)[(X > -0.3) & (X < 2.3)], 1, atol=1e-4)


def test_the_tent_wavelet_starts_from_rest_and_spans_two_delays():
    wavelet = TENTS.wavelet(T).numpy()
    assert wavelet[0] < 2e-5 and TENTS.wavelet([-0.1]).item() == 0
    assert np.abs(wavelet - np.maximum(1 - np.abs(T / TENTS.delay - 1.25), 0)).max() < 0.05


def test_trigonometric_profiles_are_a_fourier_basis_inside_the_support():
    inner = X[(X > -0.4) & (X < 2.4)]
    phase = np.pi * (inner - 3) / 2
    expected = [1 + 0 * phase, -np.sin(phase), -np.cos(phase), np.sin(2 * phase), np.cos(2 * phase)]
    np.testing.assert_allclose(KINDS["trigonometric"].profiles(inner)[:5], expected, atol=1e-3)
    assert KINDS["trigonometric"].profiles([-1.7, 3.7]).abs().max() < 1e-4


def test_point_shots_integrate_like_delta_functions():
    found = KINDS["points"].profiles(X).numpy() @ np.cos(X) * 0.01
    np.testing.assert_allclose(found, np.array([[1, 2, 0], [0, 1, 3]]) @ np.cos([0, 0.513, 2]), atol=1e-5)


def test_mixing_and_selecting_are_linear_algebra_on_the_profiles():
    first, second = RANDOM.normal(size=(4, 7)), RANDOM.normal(size=(3, 4))
    found = TENTS.mix(first).mix(second).select([2, 0]).profiles(X)
    np.testing.assert_allclose(found, (second @ first @ TENTS.profiles(X).numpy())[[2, 0]], atol=1e-12)


@pytest.mark.parametrize("controls", KINDS.values(), ids=KINDS)
def test_every_kind_of_controls_survives_as_plain_arrays(controls):
    arrays = controls.to_arrays()
    assert all(array.dtype.kind in "fi" for array in arrays.values())
    restored = bt.Controls.from_arrays(arrays)
    assert repr(restored) == repr(controls)
    assert torch.equal(restored.profiles(X), controls.profiles(X))
    assert torch.equal(restored.wavelet(T), controls.wavelet(T))


@pytest.mark.parametrize("controls", KINDS.values(), ids=KINDS)
def test_profiles_vanish_outside_their_extents_and_follow_the_dtype_of_x(controls):
    with torch.device("meta"):
        profiles = controls.profiles(torch.from_numpy(X).float())
    assert (profiles.dtype, profiles.device.type) == (torch.float32, "cpu")
    outside = (controls.extents[:, :1] - 0.025 > X) | (controls.extents[:, 1:] + 0.025 < X)
    assert profiles.abs().numpy()[outside].max() < 1e-4


def test_gradients_reach_sampled_controls():
    def sampled(profiles, wavelet):
        controls = bt.Controls.from_profiles(np.arange(5.0), profiles, 4, 1.0).with_wavelet(wavelet, 0.1)
        return controls.profiles([0.3, 2.2]), controls.wavelet([0.05, 0.33])

    inputs = [torch.from_numpy(RANDOM.random(shape)).requires_grad_() for shape in ((2, 5), 8)]
    assert torch.autograd.gradcheck(sampled, inputs)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bt.Controls((1, 0), 3, 4, 1), "left < right"),
        (lambda: bt.Controls((0, 1), 0, 4, 1), "n_space"),
        (lambda: bt.Controls((0, 1), 3, 4.5, 1), "n_time"),
        (lambda: bt.Controls((0, 1), 3, 4, -1), "probing_time"),
        (lambda: bt.Controls.from_profiles([0, 2, 1], np.ones((1, 3)), 4, 1), "increasing"),
        (lambda: bt.Controls.from_points([0, 1], np.ones((2, 3)), 4, 1), r"\(n, 2\)"),
        (lambda: TENTS.with_wavelet(np.zeros(9), 0.1), "not all zero"),
        (lambda: TENTS.select([7]), "shots 0 to 6"),
        (lambda: TENTS.mix(np.full((1, 7), np.nan)), "NaN"),
        (lambda: bt.Controls.from_arrays({"support": (0, 1)}), "n_time"),
    ],
)
def test_malformed_controls_are_refused(make, message):
    with pytest.raises(ControlsError, match=message):
        make()


def test_a_survey_from_plain_arrays():
    survey = bt.Survey(TENTS, np.ones((7, 3, 5), np.float32), [4e6, 4e6 + 0.1, 4e6 + 0.2], 0.25)
    assert (survey.duration, survey.times.tolist()) == (1, [0, 0.25, 0.5, 0.75, 1])
    assert survey.receivers.diff().tolist() == pytest.approx([0.1, 0.1])
    assert survey.to(dtype=torch.float64).flux.dtype == torch.float64


def test_dead_traces_may_hold_anything_and_the_callers_array_is_kept():
    flux = torch.ones(7, 3, 5)
    flux[:, 1] = torch.nan
    survey = bt.Survey(TENTS, flux, np.arange(21).reshape(7, 3), 0.1, live=[True, False, True])
    assert survey.flux.sum((0, 2)).tolist() == [35, 0, 35]
    assert survey.with_flux(flux).live.shape == (7, 3)
    assert flux[:, 1].isnan().all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"controls": None}, "Controls"),
        ({"flux": np.ones((3, 7, 5))}, "7 shots"),
        ({"flux": np.full((7, 3, 5), np.inf)}, "21 traces hold NaN or infinity"),
        ({"receivers": np.arange(5)}, r"\(3,\) or \(7, 3\)"),
        ({"receivers": [0, np.nan, 2]}, "finite position"),
        ({"dt": 0}, "dt"),
        ({"live": np.ones(7)}, "live"),
    ],
)
def test_malformed_surveys_are_refused(changes, message):
    with pytest.raises(SurveyError, match=message):
        bt.Survey(**{"controls": TENTS, "flux": np.ones((7, 3, 5)), "receivers": np.arange(3), "dt": 0.1} | changes)
