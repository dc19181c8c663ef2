"""What refinement asks of its data, whether they are a survey or shot gathers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np
import torch
from torch import Tensor

from ..._support.tensors import Array, like, to_numpy
from ...density import DensityLaw
from ...model import VelocityModel
from .._spectrum import Spectrum, band_stride, convolve

ENCODABLE = 0.7  # Supershots need receivers that heard every shot, and are worth losing some traces for.


class Traces(Protocol):
    """What a misfit may read: `flux` is (shot, receiver, time), whatever the receivers measure."""

    @property
    def flux(self) -> Tensor: ...


@dataclass(frozen=True)
class Comparison:
    """Simulated and observed traces, each (shot, receiver, time)."""

    simulated: Tensor  # As the misfit sees them.
    observed: Tensor
    calibrated: Tensor  # The simulated ones with the fitted gain and wavelet, but not weighted.
    response: Tensor | None  # The filter on the wavelet, if that is estimated.


@dataclass(frozen=True, eq=False, repr=False)
class Observed(ABC):
    """Traces, and the means to simulate them.

    Attributes:
        flux: (shot, receiver, time). Dead traces are zero.
        receivers: x, in float64: (receiver,) if the shots share them, else (shot, receiver).
        live: (shot, receiver), or None if all are.
        names: each shot as the user knows it.
    """

    flux: Tensor
    receivers: Tensor
    dt: float
    live: Tensor | None
    names: tuple[str, ...]

    @property
    def duration(self) -> float:
        return (self.flux.shape[2] - 1) * self.dt

    @property
    def times(self) -> Tensor:
        return like(self.dt * np.arange(self.flux.shape[2]), self.flux)

    @property
    def offsets(self) -> Array:
        """(shot, receiver), with their sign."""
        return to_numpy(self.receivers) - self.source_x[:, None]

    @cached_property
    def spectrum(self) -> Spectrum:
        return self._measure_spectrum()

    def with_flux(self, flux: Tensor) -> Self:
        """Other samples from the same acquisition."""
        return replace(self, flux=flux if self.live is None else flux.masked_fill(~self.live[..., None], 0.0))

    def select(self, shots: Sequence[int]) -> Self:
        return replace(
            self,
            flux=rows(self.flux, shots),
            receivers=self.receivers if self.receivers.ndim == 1 else rows(self.receivers, shots),
            live=None if self.live is None else rows(self.live, shots),
            names=tuple(self.names[shot] for shot in shots),
        )._with_sources(shots)

    def in_band(self, corner: float, *, direct_wave: bool = False) -> Self:
        """One filter on the wavelet and the data gives other valid data: here decimated, and with an RMS of 1."""
        response = self.spectrum.band_filter(corner, direct_wave)[: self.flux.shape[2]]
        kernel, stride = like(response, self.flux), self.band_stride(corner)
        flux = torch.stack([convolve(gather, kernel)[:, ::stride].clone() for gather in self.flux])
        peak = flux.abs().max().item()
        scale = peak * (flux / peak).square().mean().sqrt().item()
        return self._filtered(flux / scale, stride, torch.from_numpy(response / scale), corner)

    def band_stride(self, corner: float) -> int:
        return band_stride(self.dt, self.flux.shape[2], corner)

    def to(self, device: torch.device) -> Self:
        return replace(self, flux=self.flux.to(device), live=None if self.live is None else self.live.to(device))

    # The sources.

    @property
    @abstractmethod
    def source_x(self) -> Array:
        """(shot,): the middle of each source."""

    @property
    @abstractmethod
    def wavelet(self) -> Array:
        """(time,), as given or guessed."""

    @property
    def encodable(self) -> bool:
        """Whether the shots can be fired together, as supershots."""
        if self.receivers.ndim == 2:
            return False
        return self.live is None or bool(len(self.live) * self.live.all(0).sum() >= ENCODABLE * self.live.sum())

    def mixed(self, weights: Tensor) -> Self:
        """Supershots: each row of `weights`, (supershot, shot), fires the shots at once with those amplitudes."""
        live = None if self.live is None else self.live.all(0).expand(len(weights), -1)
        fired = replace(self, live=live, names=tuple(f"supershot {row}" for row in range(len(weights))))
        return fired.with_flux(torch.tensordot(weights, self.flux, dims=1))._with_mixed_sources(weights)

    @property
    def density(self) -> DensityLaw | None:
        """The law that the data say their medium follows."""
        return None

    # What the schedule needs to know.

    @abstractmethod
    def corners(self) -> tuple[float, float]:
        """The frequencies of the first band and of the last, as far as the data decide them."""

    @property
    def coarsest_spacing(self) -> float:
        """Of a grid that still holds the sources."""
        return np.inf

    # Simulating and comparing.

    @abstractmethod
    def simulate(self, model: VelocityModel, **options: Any) -> Tensor:
        """The flux in `model`. The options are the solver's."""

    def cost_in_band(self, corner: float, model: VelocityModel, scheme: Any) -> Any:
        """The `solver.Cost` of `simulate` after `in_band`. It depends on the sampling, and not on the filter."""
        stride = self.band_stride(corner)
        return replace(self, flux=self.flux[..., ::stride], dt=stride * self.dt)._cost(model, scheme)

    @abstractmethod
    def weighted(self, flux: Tensor) -> Tensor:
        """The linear weighting through which a misfit sees traces."""

    @abstractmethod
    def compare(self, flux: Tensor, corner: float, *, estimate_wavelet: bool, direct_wave: bool) -> Comparison:
        """Fit what is unknown of the source to the simulated `flux`, and weight both sides."""

    def for_misfit(self, flux: Tensor) -> Any:
        """`flux` in the object that a misfit is given."""
        return self.with_flux(flux)

    def check_scale(self, calibrated: Tensor) -> None:  # noqa: B027
        """Warn of a sign or an amplitude that `compare` does not fit."""

    @abstractmethod
    def contents(self) -> list[Any]:
        """All that a checkpoint must find unchanged."""

    @abstractmethod
    def _cost(self, model: VelocityModel, scheme: Any) -> Any: ...

    @abstractmethod
    def _measure_spectrum(self) -> Spectrum: ...

    @abstractmethod
    def _with_sources(self, shots: Sequence[int]) -> Self:
        """The rest of `select`."""

    @abstractmethod
    def _with_mixed_sources(self, weights: Tensor) -> Self:
        """The rest of `mixed`."""

    @abstractmethod
    def _filtered(self, flux: Tensor, stride: int, response: Tensor, corner: float) -> Self:
        """The rest of `in_band`: `flux` is every `stride`-th sample of the traces through the filter `response`."""


def rows(values: Tensor, indices: Sequence[int]) -> Tensor:
    return values[torch.tensor(list(indices), device=values.device)]
