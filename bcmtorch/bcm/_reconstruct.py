"""The Boundary Control Method, from a survey to a model."""

import logging
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from .._support.memory import require_memory
from .._support.progress import progress_bar
from .._support.tensors import TensorLike, as_float_tensor, float64_device, like, positive_number, to_numpy
from ..controls import Controls
from ..density import DensityLaw
from ..errors import SettingsError, SurveyError
from ..model import VelocityModel
from ..survey import Survey, check_finite, checked_law
from . import _checks
from ._amplitude import fine_wavelet, normalised
from ._factor import Factor, Regularisation, check_regularisation, factorise
from ._impedance import ImpedanceLaw
from ._model import GridChoice, chosen_grid, on_grid
from ._paths import midpoints
from ._prepare import prepare
from ._products import coordinate_products, gram_of
from ._rays import ImagingOptions, RayEstimate, follow_rays
from ._responses import require_record
from ._result import Diagnostics, Rays, Reconstruction
from ._screen import Screen, screen_of
from ._spread import receiver_spacing
from ._surface import check_units
from ._trust import PER_LOSS, expected_error, trust_of
from ._windows import merge, plan_windows

BYTES_PER_ENTRY = 56  # Of a Gram matrix, with the copies that its assembly and factorisation make.
REFERENCE_BYTES = (800, 5000)  # For each control and delay, without and with a gradient.

logger = logging.getLogger("bcmtorch")


def reconstruct(
    survey: Survey,
    *,
    grid: GridChoice = None,
    regularisation: Regularisation = None,
    sigma_gamma: float | None = None,
    sigma_t: float | None = None,
    correct_edges: bool = True,
    window: int | None = None,
    progress: bool = False,
    density: DensityLaw | None = None,
) -> Reconstruction:
    """The speed under the controls' support, from boundary data alone. Differentiable in `survey.flux`.

    Args:
        survey: recorded for 2T or longer, wherever on the surface each shot's wave gets by the time T.
        grid: a model of which only the grid is read. By default it lies under the support, at the receivers' spacing.
            A function is given that default, and returns the grid to use.
        regularisation: Tikhonov's parameter over the Gram matrix's largest eigenvalue, or a `Residual`.
            By default it is three times the size of the lowest eigenvalue, and at least 1e-6.
        sigma_gamma: the length over which the images are averaged. By default it grows with depth and with noise.
        sigma_t: the time over which they are averaged. By default the delay, or more if the band is narrow.
        correct_edges: remove the error that the support's ends cause. The paper does not.
        window: the number of shots in each window of sliding support. By default long lines slide.
        progress: show a progress bar.
        density: the law that the density follows, such as `bcmtorch.gardner`. The flux must be in its units. By default
            it is `survey.density`. With no law at all, the result is the impedance (density × speed) wherever the
            density varies, and its depths are stretched by the density.

    Returns:
        The model, which carries the law, with its trust map, its rays and the diagnostics of the data.

    Raises:
        SurveyError: if the record is shorter than 2T, or the flux is zero, of the wrong sign or far from reciprocal.
        ControlsError: if there are fewer than 3 shots or 4 delays.
        ModelError: if the law is not physical at the impedances that the data show.
        SettingsError: if an option is out of its range.
        ResourceError: if the Gram matrix does not fit in memory.

    Example:
        >>> import bcmtorch as bt
        >>> truth = bt.VelocityModel(torch.linspace(1800, 2400, 40)[:, None].repeat(1, 100), spacing=10.0)
        >>> controls = bt.Controls(support=(0.0, 1000.0), n_space=11, n_time=12, probing_time=0.22)
        >>> result = reconstruct(bt.simulate(truth, controls, scheme="fd4"))
        >>> bt.metrics.mean_relative_error(result.model, truth) < 0.02
        True
    """
    if not isinstance(survey, Survey):
        raise SurveyError(f"reconstruct takes a bcmtorch.Survey, not {type(survey).__name__}.")
    law = ImpedanceLaw.of(survey.density if density is None else checked_law(density), survey.flux.detach())
    options = _checked_options(grid, regularisation, sigma_gamma, sigma_t, correct_edges, law)
    check_finite(survey.flux)  # It may have been changed in place.
    require_record(survey, 2)
    controls, spacing = survey.controls, receiver_spacing(survey)
    screen = screen_of(controls)
    _checks.check_spacing(spacing, screen)
    windows = plan_windows(survey, screen, window, law)
    _require_memory(survey, windows)
    _checks.check_sampling(survey)
    _checks.check_rest(survey)

    prepared, asymmetry = prepare(survey, screen, windows)
    if not law.constant and screen.localised:
        check_units(survey, screen, law)
    estimates, losses, worst = [], [], None
    with progress_bar("Reconstructing", len(windows), progress) as advance:
        for responses, bounds in zip(prepared, windows, strict=True):
            part = screen.window(*bounds) if screen.localised else screen
            gram, products = gram_of(responses), coordinate_products(responses)
            gram = (gram + gram.T) / 2
            factor = factorise(gram, products, regularisation, cover_floor=options.correct_edges, asymmetry=asymmetry)
            wavelet = responses.wavelet[: responses.n_time * responses.per_delay + 1]
            estimate = follow_rays(factor, products, part, wavelet, controls.delay, options)
            losses.append(_checks.lost_flux(responses, part))
            estimates.append(
                replace(estimate, method_error=(estimate.method_error**2 + (PER_LOSS * losses[-1]) ** 2).sqrt())
            )
            if worst is None or factor.epsilon.item() > worst.regularisation:
                worst = _diagnostics(factor, asymmetry, len(part.gamma), len(windows))
            advance()
    assert worst is not None
    _checks.check_energy(worst.eigenvalues)
    _checks.check_coverage(np.concatenate([to_numpy(each[-1]) for each in losses]), controls.probing_time)
    estimate = merge(estimates, windows)
    result = _result(estimate, screen, chosen_grid(grid, estimate, controls.support, spacing), worst, survey.flux)
    return replace(result, model=result.model.with_density(law.law))


def reconstruct_from_products(
    gram: TensorLike,
    products: TensorLike,
    controls: Controls,
    *,
    grid: GridChoice = None,
    regularisation: Regularisation = None,
    sigma_gamma: float | None = None,
    sigma_t: float | None = None,
    correct_edges: bool = True,
) -> Reconstruction:
    """`reconstruct` from a Gram matrix and products that were computed elsewhere, for a density of 1.

    With integrals over simulated waves this is the paper's pseudo-reconstruction.

    Args:
        gram: (n, n) for n = n_space·n_time, in the order of `gram_matrix`.
        products: (n, 3), of the waves with 1, x and z.
        controls: those of the waves. The wavelet is taken as it is, so it should be a pulse of one sign.
        grid: as in `reconstruct`. By default it has eight cells to a shot spacing.
        regularisation: as in `reconstruct`.
        sigma_gamma: the length over which the images are averaged, as in `reconstruct`.
        sigma_t: the time over which they are averaged, as in `reconstruct`.
        correct_edges: remove the error that the support's ends cause.

    Returns:
        The model, with its trust map, its rays and the diagnostics.

    Raises:
        SettingsError: if the shapes do not match the controls, or a value is not finite.
        SurveyError: if the products are not those of any waves.
    """
    options = _checked_options(grid, regularisation, sigma_gamma, sigma_t, correct_edges, ImpedanceLaw(None))
    gram = as_float_tensor(gram, "the Gram matrix", SettingsError)
    matrix, columns, screen = normalised(gram, products, controls)
    if columns.shape[1] != 3:
        raise SettingsError(f"the products must have three columns, for 1, x and z, not {columns.shape[1]}.")
    columns = torch.stack([columns[:, 0], columns[:, 1] - screen.gamma.mean() * columns[:, 0], columns[:, 2]], 1)
    asymmetry = _checks.asymmetry(gram)
    factor = factorise(matrix, columns, regularisation, cover_floor=options.correct_edges, asymmetry=asymmetry)
    estimate = follow_rays(factor, columns, screen, fine_wavelet(controls, matrix), controls.delay, options)
    diagnostics = _diagnostics(factor, asymmetry, controls.n_space, 1)
    return _result(
        estimate, screen, chosen_grid(grid, estimate, controls.support, screen.spacing / 8), diagnostics, gram
    )


def _checked_options(
    grid: GridChoice,
    regularisation: Regularisation,
    sigma_gamma: float | None,
    sigma_t: float | None,
    correct_edges: bool,
    law: ImpedanceLaw,
) -> ImagingOptions:
    if not (grid is None or isinstance(grid, VelocityModel) or callable(grid)):
        raise SettingsError(f"grid must be a VelocityModel, of which only the grid is read, not {type(grid).__name__}.")
    check_regularisation(regularisation)
    return ImagingOptions(
        None if sigma_gamma is None else positive_number(sigma_gamma, "sigma_gamma"),
        None if sigma_t is None else positive_number(sigma_t, "sigma_t"),
        bool(correct_edges),
        law,
    )


def _require_memory(survey: Survey, windows: list[tuple[int, int]]) -> None:
    n_time, taped = survey.controls.n_time, survey.flux.requires_grad and torch.is_grad_enabled()
    size = (windows[0][1] - windows[0][0]) * n_time
    one = BYTES_PER_ENTRY * size**2 + REFERENCE_BYTES[taped] * size * n_time
    require_memory(
        one * (len(windows) if taped else 1),
        float64_device(survey.flux.device),
        f"a Gram matrix of {size:,} controls",
        "Pass a smaller `window`, or use fewer controls.",
    )


def _diagnostics(factor: Factor, asymmetry: float, shots: int, windows: int) -> Diagnostics:
    eigenvalues = (factor.eigenvalues / factor.eigenvalues[-1]).detach()
    return Diagnostics(asymmetry, eigenvalues, factor.epsilon.item(), windows, factor.gram.detach(), shots)


def _result(
    estimate: RayEstimate, screen: Screen, grid: VelocityModel, diagnostics: Diagnostics, like_this: Tensor
) -> Reconstruction:
    speed, trust = (each.to(like_this.dtype).to(like_this.device) for each in on_grid(estimate, screen, grid))
    at_levels = (
        midpoints(torch.cat([each, each[-1:]]))
        for each in (estimate.speed, trust_of(expected_error(estimate.speed, estimate.method_error)))
    )
    logger.info(
        "BCM: asymmetry %.1e, λ_min/λ_max %.1e, regularisation %.1e, %d window(s).",
        diagnostics.asymmetry,
        diagnostics.eigenvalues[0].item(),
        diagnostics.regularisation,
        diagnostics.windows,
    )
    rays = Rays(like(screen.gamma, estimate.x), estimate.xi, estimate.x, estimate.z, *at_levels)
    _checks.check_trust(rays.trust)
    return Reconstruction(VelocityModel(speed, grid.spacing, grid.x0), trust, rays, estimate.images, diagnostics)
