"""The misfit of one batch and its gradient, with the shots shared among the processes."""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from .._support.processes import total_over_processes
from ..errors import SettingsError
from ..model import VelocityModel
from ._data import Batch
from ._misfits import Misfit
from ._modelling import Modelling, own_shots


@dataclass(frozen=True)
class Evaluation:
    misfit: float
    gradient: Tensor  # With respect to the speed.
    calibrated: Tensor  # The simulated flux before it is weighted.
    residual: Tensor
    response: Tensor | None  # The filter on the wavelet, if that is estimated.


def evaluate(model: VelocityModel, batch: Batch, misfit: Misfit, modelling: Modelling, *, shared: bool) -> Evaluation:
    """Each process simulates some shots, and all evaluate the misfit on all of them.

    So a misfit need not be a sum over shots, and the number of processes changes only the order of one sum.
    """
    observed, band = batch.observed, batch.band
    speed = model.speed.detach().requires_grad_()
    mine = own_shots(len(observed.flux)) if shared else list(range(len(observed.flux)))
    flux, gradient = torch.zeros_like(observed.flux), torch.zeros_like(speed)
    if mine:
        rows = slice(mine[0], mine[-1] + 1)
        waves = modelling.simulate(model.with_speed(speed), observed.select(mine), band)
        flux[rows] = waves.detach()
    flux = (total_over_processes(flux) if shared else flux).requires_grad_()

    pair = modelling.compare(flux, observed, band, direct_wave=getattr(misfit, "direct_wave", False))
    if hasattr(misfit, "at"):
        misfit = misfit.at((batch.position + 1) / band.iterations)
    value = misfit(observed.for_misfit(pair.simulated), observed.for_misfit(pair.observed))
    value = scalar(value, "the misfit", "simulated.flux")
    (adjoint_source,) = torch.autograd.grad(value, flux)
    check_gradient(adjoint_source, "the misfit")

    if mine:
        (gradient,) = torch.autograd.grad(waves, speed, adjoint_source[rows])
    gradient = total_over_processes(gradient) if shared else gradient
    residual = pair.simulated.detach() - pair.observed
    return Evaluation(value.item(), gradient, pair.calibrated.detach(), residual, pair.response)


def scalar(value: Any, name: str, source: str) -> Tensor:
    if not isinstance(value, Tensor) or value.numel() != 1 or not value.requires_grad:
        raise SettingsError(f"{name} must return one number, as a tensor computed from `{source}` by torch operations.")
    if not value.isfinite():
        raise SettingsError(f"{name} is {value.item()}. Guard its roots, logarithms and quotients against zero.")
    return value.reshape(())


def check_gradient(gradient: Tensor | None, name: str) -> None:
    if gradient is not None and not torch.stack(gradient.aminmax()).isfinite().all():
        raise SettingsError(
            f"{name} has a value, but its gradient holds NaN or infinity. Guard its roots and quotients against zero, "
            "as in (x + 1e-6).sqrt()."
        )
