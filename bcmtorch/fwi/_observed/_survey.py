"""A survey as the data of a refinement: controls on the surface, and the boundary flux in its true amplitude."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from ... import solver
from ..._support.tensors import Array, to_numpy
from ...controls import Controls
from ...density import DensityLaw
from ...errors import SurveyError, warn
from ...model import VelocityModel
from ...survey import Survey
from .._spectrum import Spectrum, convolve
from .._wavelet import matching_filter
from ._direct import direct_terms, subdued, with_observed_near_field
from ._interface import Comparison, Observed

FIRST_CYCLES = 2.0  # Periods of the first band in the probing time: few enough for BCM's model to match.
ABOVE_LOWEST = 1.5  # The first band's corner is at least this multiple of the lowest frequency above the noise.
CELLS_PER_SOURCE = 7  # Across the narrowest control.
SPECTRUM_SHOTS = 8  # So many are enough to measure the noise.


@dataclass(frozen=True, eq=False, repr=False)
class ObservedSurvey(Observed):
    controls: Controls
    law: DensityLaw | None

    @classmethod
    def over(cls, survey: Survey, grid: VelocityModel) -> Self:
        """The shots with live traces above `grid`, and those traces. Receivers are shared if they can be."""
        if survey.flux.shape[2] < 16:
            raise SurveyError(
                f"the record has only {survey.flux.shape[2]} samples. The flux is (shot, receiver, time)."
            )
        left, right = grid.x0, grid.x0 + grid.width
        positions = survey.receivers.expand(survey.flux.shape[:2])
        live = ((positions >= left) & (positions <= right)).to(survey.flux.device)
        if survey.live is not None:
            live = live & survey.live
        if not live.any():
            raise SurveyError(
                f"no live receiver lies above the model, which spans x = {left:g} to {right:g}; the receivers span "
                f"{positions.min():g} to {positions.max():g}. Give both the same origin and units."
            )
        shots, columns = live.any(1).nonzero()[:, 0], live.any(0).nonzero()[:, 0]
        live, flux = (_chosen(_chosen(each, columns, 1), shots, 0) for each in (live, survey.flux.detach()))
        positions = positions[shots[:, None].to(positions.device), columns.to(positions.device)].clamp(left, right)
        if (positions == positions[0]).all():
            positions = positions[0]
        controls, names = survey.controls.select(shots.tolist()), tuple(f"shot {shot}" for shot in shots.tolist())
        kept = Survey(controls, flux.to(grid.speed), positions, survey.dt, live=None if live.all() else live)
        return cls(kept.flux, kept.receivers, kept.dt, kept.live, names, controls, survey.density)

    @property
    def source_x(self) -> Array:
        return self.controls.extents.mean(1)

    @property
    def wavelet(self) -> Array:
        return to_numpy(self.controls.wavelet(self.dt * np.arange(self.flux.shape[2])))

    @property
    def density(self) -> DensityLaw | None:
        return self.law

    def corners(self) -> tuple[float, float]:
        lowest, highest = self.spectrum.usable()
        return max(FIRST_CYCLES / self.controls.probing_time, ABOVE_LOWEST * lowest), highest

    @property
    def coarsest_spacing(self) -> float:
        widths = np.diff(self.controls.extents).ravel()
        return float(np.min(widths[widths > 0] / CELLS_PER_SOURCE, initial=np.inf))

    def simulate(self, model: VelocityModel, **options: Any) -> Tensor:
        return solver.simulate(model, self.controls, **self._record(), **options).flux

    def weighted(self, flux: Tensor) -> Tensor:
        return subdued(self.with_flux(flux).flux, direct_terms(self.controls, self.dt, self.flux))

    def compare(self, flux: Tensor, corner: float, *, estimate_wavelet: bool, direct_wave: bool) -> Comparison:
        flux, response, terms = self.with_flux(flux).flux, None, direct_terms(self.controls, self.dt, self.flux)
        if estimate_wavelet:
            response = matching_filter(flux, self.flux, terms[0], corner * self.dt)
            flux, terms = convolve(flux, response), convolve(terms, response)
        if direct_wave:
            return Comparison(with_observed_near_field(flux, self.flux, terms), self.flux, flux, response)
        return Comparison(subdued(flux, terms), subdued(self.flux, terms), flux, response)

    def for_misfit(self, flux: Tensor) -> Survey:
        return Survey(self.controls, flux, self.receivers, self.dt, live=self.live, density=self.law)

    def check_scale(self, calibrated: Tensor) -> None:
        """No change of the speed can make up for a wrong sign, amplitude or wavelet."""
        s, d = calibrated, self.flux
        ratio, correlation = (d.norm() / s.norm()).item(), ((s * d).sum() / (s.norm() * d.norm())).item()
        if not (1 / 3 < ratio < 3 and correlation > 0):
            warn(
                f"the data are {ratio:.3g} times as strong as the start's, and correlate with them by "
                f"{correlation:.2f}. Check the units, sign and wavelet of the survey, or pass estimate_wavelet=True."
            )

    def contents(self) -> list[Any]:
        return [self.controls.to_arrays(), self.flux, self.receivers, self.dt, self.live]

    def _cost(self, model: VelocityModel, scheme: Any) -> solver.Cost:
        return solver.estimate_cost(model, self.controls, **self._record(), scheme=scheme)

    def _record(self) -> dict[str, Any]:
        return {"duration": self.duration, "receivers": self.receivers, "dt": self.dt}

    def _measure_spectrum(self) -> Spectrum:
        some = self.flux[:: -(-len(self.flux) // SPECTRUM_SHOTS)]
        return Spectrum.of_source(self.wavelet, some if some.any() else self.flux, self.dt)

    def _with_sources(self, shots: Sequence[int]) -> Self:
        return replace(self, controls=self.controls.select(shots))

    def _with_mixed_sources(self, weights: Tensor) -> Self:
        return replace(self, controls=self.controls.mix(weights))

    def _filtered(self, flux: Tensor, stride: int, response: Tensor, corner: float) -> Self:
        controls = self.controls.with_wavelet(convolve(torch.from_numpy(self.wavelet), response), self.dt)
        return replace(self, flux=flux, dt=stride * self.dt, controls=controls)


def _chosen(values: Tensor, indices: Tensor, axis: int) -> Tensor:
    """A view if the rising `indices` leave no gap, since a copy would double the memory."""
    first, count = int(indices[0]), len(indices)
    return values.narrow(axis, first, count) if indices[-1] - first < count else values.index_select(axis, indices)
