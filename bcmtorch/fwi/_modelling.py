"""How a refinement simulates its data."""

import warnings
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._support.processes import rank, total_over_processes, world_size
from ..errors import BcmtorchWarning
from ..model import VelocityModel
from ._band import Band
from ._observed import Comparison, Observed

KEPT_PER_PERIOD = 5  # Copies of the forward field for the gradient, per period of the band's corner.


class Modelling:
    """The solver's settings, and whether the wavelet is fitted. Its methods take data that are filtered to `band`."""

    def __init__(self, scheme: Any, backend: str = "auto", estimate_wavelet: bool = False) -> None:
        self.scheme, self.backend, self.estimate_wavelet = scheme, backend, estimate_wavelet

    def simulate(self, model: VelocityModel, observed: Observed, band: Band) -> Tensor:
        """The flux of all of `observed`'s shots, on the band's grid."""
        with warnings.catch_warnings():
            # One slow cell would raise this in every iteration. `_checks.fine_enough` looks once per band.
            warnings.filterwarnings("ignore", "the grid is too coarse", BcmtorchWarning)
            return observed.simulate(
                model.resample(band.spacing),
                scheme=self.scheme,
                backend=self.backend,
                gradient_interval=1 / (KEPT_PER_PERIOD * band.frequency),
            )

    def compare(self, flux: Tensor, observed: Observed, band: Band, *, direct_wave: bool = False) -> Comparison:
        return observed.compare(flux, band.frequency, estimate_wavelet=self.estimate_wavelet, direct_wave=direct_wave)

    @torch.no_grad()
    def predict(self, model: VelocityModel, observed: Observed, band: Band) -> Comparison:
        """How `model` fits all of `observed`. The processes share the shots, so each must call this."""
        flux = torch.zeros_like(observed.flux)
        if mine := own_shots(len(flux)):
            flux[mine[0] : mine[-1] + 1] = self.simulate(model, observed.select(mine), band)
        return self.compare(total_over_processes(flux), observed, band)


def own_shots(count: int) -> list[int]:
    """This process's share of `count` shots."""
    return np.array_split(np.arange(count), world_size())[rank()].tolist()
