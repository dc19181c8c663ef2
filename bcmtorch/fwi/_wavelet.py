"""What the source leaves in the data that says nothing of the speed: its near field, and an unknown wavelet."""

import numpy as np
import torch
from torch import Tensor

from .._tensors import Array, float64_device, like, to_numpy
from ..survey import Survey
from ._spectrum import convolve


def integrated_wavelet(survey: Survey) -> Tensor:
    """∫₀ᵗ ψ at the survey's times."""
    parts = 8
    middles = survey.dt / parts * (np.arange(parts * (survey.flux.shape[2] - 1)) + 0.5)
    steps = to_numpy(survey.controls.wavelet(middles)).reshape(-1, parts).mean(1) * survey.dt
    return like(np.concatenate([[0.0], steps.cumsum()]), survey.flux)


def with_observed_near_field(simulated: Survey, observed: Survey, near_field: Tensor) -> Survey:
    """`simulated`, with each trace's part along the time function `near_field` taken from `observed`.

    Under a source, V holds the static term |k|·φ̂(k)·∫ψ dt. It does not depend on the speed, and a band's
    coarse grid misses its sharp corners by more than the whole signal.
    """
    unit = near_field / near_field.abs().max()
    unit = unit / unit.norm()
    return simulated.with_flux(simulated.flux - ((simulated.flux - observed.flux) @ unit)[..., None] * unit)


def matching_filter(simulated: Survey, observed: Survey, near_field: Tensor, frequency: float) -> Tensor:
    """The causal filter, three periods of `frequency` long and common to all traces, that best fits `observed`.

    Being optimal, it adds nothing to a least-squares gradient, so it is held fixed there (variable projection).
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
    response = torch.linalg.solve(normal, right)
    for _ in range(3):  # Leave out the near field, whose shape depends on the filter in turn.
        shape = convolve(near_field.to(device).double(), response)
        unit = shape / shape.norm()
        advanced = torch.nn.functional.pad(unit, (0, taps - 1)).unfold(0, samples, 1)
        response = torch.linalg.solve(normal - advanced @ auto @ advanced.T, right - advanced @ cross @ unit)
    return response.to(simulated.flux.dtype).to(simulated.flux.device)


def estimated_wavelet(assumed: Array, response: Array, stride: int) -> Array:
    """The assumed wavelet through a filter that is sampled `stride` times more coarsely."""
    times = np.arange(-len(assumed) + 1, len(assumed)) / stride
    fine = np.sinc(times[:, None] - np.arange(len(response))) @ response / stride
    return np.convolve(fine, assumed, mode="valid")
