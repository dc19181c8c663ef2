"""Estimate the source's wavelet as a filter on the assumed one."""

import numpy as np
import torch
from torch import Tensor

from .._tensors import Array, float64_device
from ..survey import Survey
from ._spectrum import convolve


def match(simulated: Survey, observed: Survey, frequency: float) -> tuple[Survey, Tensor]:
    """`simulated` through the causal filter, common to all traces, that fits `observed` best; and that filter.

    The filter lasts three periods of `frequency`. Being optimal, it adds nothing to a least-squares gradient,
    so it is held fixed there (variable projection).
    """
    samples = simulated.flux.shape[2]
    taps = min(int(3 / (frequency * simulated.dt)) + 1, samples // 2)
    device = float64_device(simulated.flux.device)
    s, d = (each.flux.detach().flatten(0, 1).to(device).double() for each in (simulated, observed))
    auto, cross = s.T @ s, s.T @ d
    normal, right = s.new_zeros(taps, taps), s.new_zeros(taps)
    for lag in range(taps):
        # Entry (k, k + lag) sums a diagonal of `auto` as far as both delayed copies stay inside the record.
        sums = auto.diagonal(lag).cumsum(0).flip(0)[: taps - lag]
        normal.diagonal(lag).copy_(sums)
        normal.diagonal(-lag).copy_(sums)
        right[lag] = cross.diagonal(lag).sum()
    normal.diagonal().add_(1e-6 * normal[0, 0].item())
    response = torch.linalg.solve(normal, right).to(simulated.flux.dtype).to(simulated.flux.device)
    return simulated.with_flux(convolve(simulated.flux, response)), response


def estimated_wavelet(assumed: Array, response: Array, stride: int) -> Array:
    """The assumed wavelet through a filter that is sampled `stride` times more coarsely."""
    times = np.arange(-len(assumed) + 1, len(assumed)) / stride
    fine = np.sinc(times[:, None] - np.arange(len(response))) @ response / stride
    return np.convolve(fine, assumed, mode="valid")
