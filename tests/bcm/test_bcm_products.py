"""What BCM computes on the surface, against integrals over the simulated waves."""

import numpy as np
import pytest
import torch
from bcm_cases import medium, ricker

import bcmtorch as bt

TENTS = bt.Controls((400.0, 1200.0), n_space=5, n_time=6, probing_time=0.24)


def interior(controls, scheme):
    """The waves at time T as rows, the latest first, the weights of their inner product, and their grid."""
    times = controls.delay * np.arange(1, controls.n_time + 1)
    waves, grid = bt.solver.snapshots(medium("lenses"), controls, times, scheme=scheme)
    grid = grid.to(dtype=torch.float64)
    return waves.transpose(0, 1).flatten(0, 1).flatten(1).double(), (grid.spacing / grid.speed.flatten()) ** 2, grid


def distance(found, expected):
    return ((found - expected).norm() / expected.norm()).item()


@pytest.mark.parametrize(
    ("controls", "scheme", "tolerance"),
    [
        (TENTS, "fd4", 0.01),
        (TENTS, "weno5", 0.02),
        (bt.Controls.trigonometric(TENTS.support, 5, 6, 0.24), "fd4", 0.01),
        (TENTS.with_wavelet(*ricker(15, 0.08)), "fd4", 0.03),
    ],
    ids=["tents", "weno", "trigonometric", "ricker"],
)
def test_gram_matrix_equals_the_inner_products_of_the_waves(controls, scheme, tolerance):
    waves, weights, _ = interior(controls, scheme)
    gram = bt.bcm.gram_matrix(bt.simulate(medium("lenses"), controls, scheme=scheme))
    assert gram.dtype == torch.float64
    assert distance(gram, (waves * weights) @ waves.T) < tolerance


def test_harmonic_products_equal_integrals_over_the_waves():
    waves, weights, grid = interior(TENTS, "fd4")
    survey = bt.simulate(medium("lenses"), TENTS, scheme="fd4")
    z, x = (each.flatten() for each in torch.meshgrid(grid.z, grid.x, indexing="ij"))
    for found, function in zip(bt.bcm.harmonic_products(survey).T, (1, x, z), strict=True):
        assert distance(found, waves @ (weights * function)) < 0.01
    k = 1 / 300
    found = bt.bcm.harmonic_product(survey, lambda x: np.cos(k * x), lambda x: -k * np.cos(k * x))
    assert distance(found, waves @ (weights * (k * x).cos() * (-k * z).exp())) < 0.01


def test_one_factorisation_solves_the_system_of_every_depth():
    survey = bt.simulate(medium("lenses"), TENTS, scheme="fd4")
    gram, products = bt.bcm.gram_matrix(survey), bt.bcm.harmonic_products(survey)
    together = bt.bcm.projection_coefficients(gram, products, TENTS, regularisation=1e-5).numpy()
    damped = gram.numpy() + 1e-5 * np.linalg.norm(gram.numpy(), 2) * np.eye(len(gram))
    for level, found in enumerate(together):
        size = (level + 1) * TENTS.n_space
        alone = np.linalg.solve(damped[:size, :size], products.numpy()[:size])
        assert (np.abs(found[:size] - alone).max(0) < 1e-6 * np.abs(alone).max(0)).all()
        assert not found[size:].any()


def test_residual_regularisation_leaves_the_stated_residual():
    survey = bt.simulate(medium("lenses"), TENTS, scheme="fd4")
    gram, unit = bt.bcm.gram_matrix(survey), bt.bcm.harmonic_products(survey)[:, 0]
    for tolerance in (1e-3, 3e-2):
        solved = bt.bcm.projection_coefficients(gram, unit, TENTS, regularisation=bt.bcm.Residual(tolerance))[-1]
        assert distance(gram @ solved, unit) == pytest.approx(tolerance, rel=0.01)


def test_products_from_elsewhere_give_the_same_model():
    survey, grid = bt.simulate(medium("lenses"), TENTS, scheme="fd4"), medium("lenses")
    found = bt.bcm.reconstruct_from_products(
        bt.bcm.gram_matrix(survey), bt.bcm.harmonic_products(survey), TENTS, grid=grid
    )
    assert bt.metrics.mean_relative_error(found.model, bt.reconstruct(survey, grid=grid).model) < 3e-3


def test_products_of_the_wrong_size_or_not_finite_are_refused():
    with pytest.raises(bt.errors.SettingsError, match=r"30 controls need a Gram matrix of \(30, 30\)"):
        bt.bcm.amplitude_images(np.eye(29), np.ones(29), TENTS)
    with pytest.raises(bt.errors.SettingsError, match="NaN"):
        bt.bcm.amplitude_images(np.eye(30), np.full(30, np.nan), TENTS)
    with pytest.raises(bt.errors.SettingsError, match="three columns"):
        bt.bcm.reconstruct_from_products(np.eye(30), np.ones((30, 2)), TENTS)
