"""What BCM recovers with its defaults."""

import numpy as np
import pytest
import torch
from bcm_cases import CONTROLS, SPACING, error, error_from, medium, rebuilt, result_of, survey_of
from scipy.stats import spearmanr

import bcmtorch as bt


@pytest.mark.parametrize(
    ("name", "tolerance"), [("uniform", 0.003), ("gradient", 0.005), ("slow layer", 0.012), ("lenses", 0.012)]
)
def test_defaults_recover_the_medium(name, tolerance):
    assert error(result_of(name), name) < tolerance


def test_slow_layer_has_its_depth_and_its_speed():
    model = result_of("slow layer").model
    slowest = model.speed[:, 80].min(0)
    assert model.z[slowest.indices].item() == pytest.approx(260, abs=15)
    assert slowest.values.item() == pytest.approx(1650, rel=0.04)


def test_rays_in_a_gradient_follow_the_closed_form():
    rays = result_of("gradient").rays
    depth = 1700 / 1.5 * (1.5 * rays.xi[:, None]).expm1()
    assert (rays.z - depth).abs().max() < SPACING / 2
    assert (rays.x - rays.gamma).abs().max() < SPACING


@pytest.mark.parametrize(("scheme", "median", "ninetieth"), [("weno5", 0.025, 0.055), ("fd4", 0.015, 0.04)])
def test_case_1_of_the_paper(scheme, median, ninetieth):
    truth = bt.datasets.case1()
    survey = bt.simulate(truth, bt.Controls((-1, 1), 15, 16, 1.0), scheme=scheme)
    errors = bt.metrics.relative_error(bt.reconstruct(survey, grid=truth).model, truth, x=(-0.7, 0.7), z=(0.05, 0.65))
    assert errors.abs().median() < median
    assert errors.abs().quantile(0.9) < ninetieth


@pytest.mark.parametrize(("length", "time"), [(1e-3, 1.0), (2e-5, 2.5e-5)], ids=["km", "ultrasound"])
def test_units_do_not_matter(length, time):
    truth = bt.VelocityModel(medium("lenses").speed * length / time, SPACING * length)
    controls = bt.Controls((0, 1600 * length), 15, 16, 0.3 * time)
    found = bt.reconstruct(bt.simulate(truth, controls, scheme="fd4"), grid=truth)
    expected = result_of("lenses")
    assert (found.model.speed * time / length / expected.model.speed - 1).abs().max() < 3e-3
    assert (found.trust - expected.trust).abs().max() < 0.02


def test_map_coordinates_lose_no_precision():
    survey, east = survey_of("lenses"), 4_500_000.0
    moved = rebuilt(survey, controls=bt.Controls((east, east + 1600), 15, 16, 0.3), receivers=survey.receivers + east)
    found = bt.reconstruct(moved, grid=bt.VelocityModel(medium("lenses").speed, SPACING, east))
    torch.testing.assert_close(found.model.speed, result_of("lenses").model.speed, rtol=1e-4, atol=0)


def test_default_grid_lies_under_the_support_at_the_spacing_of_the_receivers():
    result = bt.reconstruct(survey_of("uniform"))
    model = result.model
    assert (model.x0, model.width, model.spacing) == pytest.approx((0, 1600, SPACING))
    assert model.depth == pytest.approx(2000 * CONTROLS.probing_time, rel=0.06)
    assert model.speed.dtype == result.trust.dtype == torch.float32
    assert result.trust.shape == model.shape
    assert result.images.shape == (3, 16, 15)


def test_only_the_grid_of_grid_is_read():
    other = bt.reconstruct(survey_of("lenses"), grid=medium("gradient"))
    assert torch.equal(other.model.speed, result_of("lenses").model.speed)


def test_correcting_the_edges_removes_most_of_the_error_in_a_uniform_medium():
    truth = medium("uniform")
    plain = bt.reconstruct(survey_of("uniform"), grid=truth, correct_edges=False)
    with_it, without = (bt.metrics.mean_relative_error(each.model, truth) for each in (result_of("uniform"), plain))
    assert with_it < without / 5


@pytest.mark.parametrize(("noise", "low_cut", "tolerance"), [(0.05, 0, 0.015), (0, 16, 0.012), (0.02, 8, 0.02)])
def test_defaults_adapt_to_noise_and_band(noise, low_cut, tolerance):
    assert error_from(bt.degrade(survey_of("lenses"), noise=noise, low_cut=low_cut)) < tolerance


def test_regularisation_and_asymmetry_grow_with_the_noise():
    found = [bt.reconstruct(bt.degrade(survey_of("lenses"), noise=noise)).diagnostics for noise in (0, 0.01, 0.05)]
    assert found[0].regularisation < 1e-5
    assert found[0].asymmetry < 1e-5
    assert found[2].regularisation / found[1].regularisation == pytest.approx(5, rel=0.3)
    assert found[2].asymmetry / found[1].asymmetry == pytest.approx(5, rel=0.3)


def test_an_error_that_the_eigenvalues_hide_is_still_regularised():
    survey = survey_of("lenses")
    gram, products = bt.bcm.gram_matrix(survey), bt.bcm.harmonic_products(survey)
    gram, noise = (gram + gram.T) / 2, torch.randn(gram.shape, generator=torch.Generator().manual_seed(0))
    skew = (noise - noise.T) * (gram.norm() / (noise - noise.T).norm())
    found = [bt.bcm.reconstruct_from_products(gram + size * skew, products, CONTROLS) for size in (0, 1e-4, 1e-2)]
    clean, *skewed = (each.diagnostics.regularisation for each in found)
    assert 1e-6 <= clean < 1e-5
    assert skewed == pytest.approx([1e-4, 3e-4], rel=0.02)


def test_diagnostics_are_those_of_the_gram_matrix():
    diagnostics, gram = result_of("lenses").diagnostics, bt.bcm.gram_matrix(survey_of("lenses")).numpy()
    eigenvalues = np.linalg.eigvalsh(gram)
    np.testing.assert_allclose(diagnostics.eigenvalues, eigenvalues / eigenvalues[-1], atol=1e-6)
    np.testing.assert_allclose(
        diagnostics.condition[:6], [np.linalg.cond(gram[:n, :n]) for n in range(15, 91, 15)], 1e-3
    )


@pytest.mark.parametrize("name", ["faulted_layers", "slow_zone"])
def test_trust_predicts_the_error(name):
    truth = getattr(bt.datasets, name)(seed=3, shape=(64, 160), spacing=SPACING)
    probing_time = 1.08 * SPACING * (1 / truth.speed).sum(0).median().item()
    result = bt.reconstruct(bt.simulate(truth, bt.Controls((0, 1600), 19, 20, probing_time), scheme="fd4"), grid=truth)
    errors = bt.metrics.relative_error(result.model, truth).abs()
    least, _, most = errors.flatten()[result.trust.flatten().argsort()].chunk(3)
    assert most.mean() < least.mean() / 2
    inner, depth = np.s_[:56, 12:-12], truth.z[:, None].expand(truth.shape)
    by_trust, by_depth = (
        spearmanr(each[inner].numpy(), errors[inner].numpy(), axis=None)[0] for each in (-result.trust, depth)
    )
    assert by_trust > by_depth


def test_trust_vanishes_where_no_ray_goes_and_the_model_goes_on():
    wide = bt.VelocityModel(np.ones((40, 100)), 40.0, x0=-1200)
    result = bt.reconstruct(survey_of("uniform"), grid=wide)
    assert result.trust.min() >= 0 and result.trust.max() <= 1
    assert result.trust[2:10, 40:60].min() > 0.9
    assert max(result.trust[25:].max(), result.trust[:, :15].max()) < 0.05
    assert (result.model.speed / 2000 - 1).abs().max() < 0.02


@pytest.mark.parametrize(("name", "tolerance"), [("uniform", 0.003), ("lenses", 0.007)])
def test_bias_removal(name, tolerance):
    assert error(bt.remove_bias(survey_of(name), grid=medium(name)), name) < tolerance


def test_bias_removal_with_the_scheme_of_the_data_removes_its_dissipation():
    truth = bt.VelocityModel(np.full((30, 100), 2000, np.float32), SPACING)
    survey = bt.simulate(truth, bt.Controls((0, 1000), 9, 10, 0.1875), scheme="weno5")
    found = bt.remove_bias(survey, grid=truth, scheme="weno5")
    assert bt.metrics.mean_relative_error(found.model, truth) < 0.003


def test_bias_removal_takes_a_third_off_the_error_with_noise_too():
    survey = bt.degrade(survey_of("lenses"), noise=0.01)
    assert error(bt.remove_bias(survey, grid=medium("lenses"))) < 2 / 3 * error_from(survey)
