"""The Boundary Control Method, from a survey to a model."""

import math

import numpy as np
import torch
from torch import Tensor

from .._tensors import TensorLike, like
from ..controls import Controls
from ..model import VelocityModel, cell_centres
from ..survey import Survey
from ._amplitude import Line, deeper_parts, fine_wavelet, normalised, on_screen, time_weights
from ._factor import Regularisation, check_regularisation, factorise
from ._gridding import Mesh, subdivide
from ._products import gram_matrix, harmonic_products
from ._result import Diagnostics, Rays, Reconstruction
from ._spread import receiver_spacing


def reconstruct(
    survey: Survey,
    *,
    grid: VelocityModel | None = None,
    regularisation: Regularisation = None,
    sigma_gamma: float | None = None,
    sigma_t: float | None = None,
    window: int | None = None,
    progress: bool = False,
) -> Reconstruction:
    """The speed under the controls' support, from boundary data alone."""
    gram, products = gram_matrix(survey, symmetrise=False), harmonic_products(survey)
    return _solve(
        gram,
        products,
        survey.controls,
        grid,
        regularisation,
        sigma_gamma,
        sigma_t,
        receiver_spacing(survey),
        survey.flux,
    )


def reconstruct_from_products(
    gram: TensorLike,
    products: TensorLike,
    controls: Controls,
    *,
    grid: VelocityModel | None = None,
    regularisation: Regularisation = None,
    sigma_gamma: float | None = None,
    sigma_t: float | None = None,
) -> Reconstruction:
    """`reconstruct` from a Gram matrix and the products with 1, x and z that were computed elsewhere."""
    gram = torch.as_tensor(gram)
    spacing = float(np.ptp(controls.support)) / (controls.n_space + 1) / 8
    return _solve(gram, products, controls, grid, regularisation, sigma_gamma, sigma_t, spacing, gram)


def _solve(
    gram: Tensor,
    products: TensorLike,
    controls: Controls,
    grid: VelocityModel | None,
    regularisation: Regularisation,
    sigma_gamma: float | None,
    sigma_t: float | None,
    spacing: float,
    reference: Tensor,
) -> Reconstruction:
    check_regularisation(regularisation)
    matrix, columns, screen = normalised(gram, products, controls)
    factor = factorise(matrix, columns, regularisation)
    line = Line.of(fine_wavelet(controls, matrix), controls.delay, controls.n_time, factor.epsilon)
    depth = like(np.linspace(0, 1, controls.n_time), matrix)
    weights = time_weights(0 * depth + (sigma_t or controls.delay) / controls.delay)
    sigma = 0 * depth + sigma_gamma if sigma_gamma else screen.spacing * (0.7 + 0.8 * depth)
    unit, moment = line.images(weights)
    images = on_screen(deeper_parts(factor, columns, controls.n_time), weights, screen, sigma) / unit[:, None]
    xi, x, z = moment / unit, images[1] / images[0], images[2] / images[0]
    speed = torch.hypot(*torch.gradient(x, dim=0), *torch.gradient(z, dim=0)) / torch.gradient(xi)[0][:, None]
    left, right = controls.support
    bottom = z[-1].median().item()
    mesh = Mesh(130, 2 * controls.n_space + 3, bottom / 100, (right - left) / (2 * controls.n_space + 2))
    points = subdivide(torch.stack([x - left, z, speed.log()]), 4)
    weight, weighted = mesh.gather(points[0], points[1], torch.stack([1 + 0 * points[2], points[2]])) / 4
    if grid is None:
        grid = VelocityModel(np.ones((math.ceil(bottom / spacing), round((right - left) / spacing))), spacing, left)
    grid_z, grid_x = cell_centres(grid)
    model = mesh.sample(mesh.fit(weight, weighted, 0.7 * mesh.dx, 0.7 * mesh.dz), grid_x - left, grid_z).exp()
    trust = mesh.sample(weight.clamp(max=1), grid_x - left, grid_z)
    asymmetry = ((gram - gram.T).norm() / gram.norm()).item()
    blocks = (
        torch.linalg.eigvalsh(matrix.detach()[:n, :n]).abs()
        for n in range(controls.n_space, len(matrix) + 1, controls.n_space)
    )
    condition = torch.stack([each.max() / each.min() for each in blocks])
    return Reconstruction(
        VelocityModel(model.to(reference), grid.spacing, grid.x0),
        trust.to(reference),
        Rays(like(screen.gamma, matrix), xi, x, z, speed, torch.ones_like(z)),
        images,
        Diagnostics(asymmetry, factor.eigenvalues / factor.eigenvalues[-1], factor.epsilon.item(), condition, 1),
    )
