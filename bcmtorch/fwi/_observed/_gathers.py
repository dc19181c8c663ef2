"""Shot gathers as the data of a refinement: point sources and receivers anywhere, and an unknown gain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from ... import solver
from ..._support.tensors import Array, like, to_numpy
from ..._support.threads import kernel_threads
from ...model import VelocityModel
from .._spectrum import Spectrum, convolve
from ._calibration import fitted_filters, norm_ratio
from ._interface import Comparison, Observed
from ._layout import section_of

FADE = 1.0  # The traces fade out over so many periods at the record's end, as a sampled gradient needs.
FIRST_CYCLES = 6.0  # The first band has at least so many periods in the record,
ABOVE_LOWEST = 1.05  # and its corner is at least this multiple of the lowest frequency above the noise.
LAST_LEVEL = 0.3  # The last band ends where the data's amplitude has fallen to this share of its peak.
FILTER_PERIODS = (2.0, 3.0)  # The length of the filter on the wavelet: periods of the band, plus periods of the source.
NEAR_TERMS = {"pressure": 2, "velocity": 3}  # A velocity's near field is the steeper one.
TAPE_MEMORY = 2e9  # Bytes that the sections of a line share for their gradients.


@dataclass(frozen=True, eq=False, repr=False)
class ObservedGathers(Observed):
    """A table of traces, each from a point source to a point receiver.

    Attributes:
        receiver_depths: shaped like `receivers`.
        sources: (shot, source, 2), and `amplitudes` (shot, source). Only a supershot has several.
        sections: (shot, 2), the part of the line that each shot simulates.
        wavelets: (1 or shot, time). If `guessed`, they only have the data's spectrum.
        period: of the data's strongest frequency.
        corner: of the band that the data are filtered to; until then, that strongest frequency.
    """

    receiver_depths: Array
    sources: Array
    amplitudes: Array
    sections: Array
    wavelets: Array
    guessed: bool
    surface: str
    record: str
    period: float
    corner: float

    @property
    def source_x(self) -> Array:
        return self.sources[..., 0].mean(1)

    @property
    def wavelet(self) -> Array:
        return self.wavelets.mean(0)

    @property
    def encodable(self) -> bool:
        return len(self.wavelets) == 1 and super().encodable

    def corners(self) -> tuple[float, float]:
        lowest, highest = self.spectrum.usable()
        return max(FIRST_CYCLES / self.duration, ABOVE_LOWEST * lowest), min(highest, self.spectrum.span(LAST_LEVEL)[1])

    def simulate(self, model: VelocityModel, **options: Any) -> Tensor:
        receivers = np.stack([to_numpy(self.receivers), self.receiver_depths], -1)
        wavelets = like(self.amplitudes[..., None] * self.wavelets[:, None], model.speed)
        groups, traces = self._neighbours(), []
        for shots in groups:
            memory = None if len(groups) == 1 else TAPE_MEMORY * len(shots) / len(self.flux)
            traces.append(
                solver.shoot(
                    section_of(model, self.sections[shots[0]]), self.sources[shots],
                    receivers if receivers.ndim == 2 else receivers[shots], wavelets[shots[0] : shots[-1] + 1], self.dt,
                    surface=self.surface, record=self.record, memory=memory, **options,
                )
            )  # fmt: skip
        return torch.cat(traces)

    def weighted(self, flux: Tensor) -> Tensor:
        return _without(self.with_flux(flux).flux * self._fade(), self._near_field(None))

    def compare(self, flux: Tensor, corner: float, *, estimate_wavelet: bool, direct_wave: bool) -> Comparison:
        flux, response, fade = self.with_flux(flux).flux, None, self._fade()
        if estimate_wavelet or self.guessed:
            # The direct wave gives the wavelet roughly, and with it the shape of the near field to leave out.
            rough = fitted_filters(flux, self.flux, self._taps, lambda traces, *_: traces, shared=True)
            near = self._near_field(rough[0])
            response = fitted_filters(
                flux, self.flux, self._taps, lambda traces, shot, _: _without(traces * fade, near[shot]), shared=True
            )[0]
            flux = convolve(flux, response)
        else:
            near = self._near_field(None)
        simulated, observed = _without(flux * fade, near), _without(self.flux * fade, near)
        gain = norm_ratio(observed, simulated, (0, 1, 2))
        if (simulated * observed).sum() < 0:  # The strong traces near the source decide, whatever the model below.
            gain = -gain
        if direct_wave:
            return Comparison(gain * flux, self.flux, gain * flux, response)
        return Comparison(gain * simulated, observed, gain * flux, response)

    def contents(self) -> list[Any]:
        positions = [self.receivers, self.receiver_depths, self.sources]
        return [self.flux, self.dt, self.live, *positions, self.guessed or self.wavelets, self.surface, self.record]

    def _cost(self, model: VelocityModel, scheme: Any) -> solver.Cost:
        longest_step = solver.resolve_scheme(scheme).courant * model.spacing / model.speed.max().item()
        steps = self.flux.shape[2] * np.ceil(self.dt / longest_step)
        widths = np.diff(self.sections.clip(model.x0, model.x0 + model.width)).ravel() / model.spacing
        cells = (model.shape[0] + solver.LAYER) * (widths + 2 * solver.LAYER)
        values = (10 + 12 * kernel_threads()) * cells.max() + 3 * self.flux.numel()  # As for `simulate`.
        return solver.Cost(float(steps * cells.sum()), float(values * self.flux.element_size()))

    @property
    def _taps(self) -> int:
        length = FILTER_PERIODS[0] / self.corner + FILTER_PERIODS[1] * self.period
        return min(int(length / self.dt) + 1, self.flux.shape[2] // 2)

    def _fade(self) -> Tensor:
        periods_left = self.corner * self.dt * np.arange(self.flux.shape[2])[::-1]
        return like(np.sin(np.pi / 2 * np.minimum(periods_left / FADE, 1)) ** 2, self.flux)

    def _near_field(self, response: Tensor | None) -> Tensor:
        """(shot, time, term), orthonormal: the shapes of what a grid gets wrong within some cells of a source.

        Waves too short for the grid do not travel, so they follow the wavelet: a series in ψ, ψ″, … or its integral.
        """
        wavelets = like(self.wavelets, self.flux)
        pulses = to_numpy(wavelets if response is None else convolve(wavelets, response)).astype(float)
        terms = [pulses.cumsum(1) - pulses / 2 if self.record == "velocity" else pulses]
        while len(terms) < NEAR_TERMS[self.record]:
            terms.append(np.diff(np.pad(terms[-1], ((0, 0), (1, 1)), "edge"), 2))
        basis = np.linalg.qr(np.stack(terms, 2) * to_numpy(self._fade())[:, None])[0]
        return like(basis, self.flux).expand(len(self.flux), -1, -1)

    def _neighbours(self) -> list[list[int]]:
        """Runs of shots that share a section."""
        return [list(shots) for _, shots in groupby(range(len(self.flux)), lambda shot: tuple(self.sections[shot]))]

    def _measure_spectrum(self) -> Spectrum:
        return later_spectrum(self.flux, self.dt)

    def _with_sources(self, shots: Sequence[int]) -> Self:
        index = list(shots)
        return replace(
            self,
            receiver_depths=self.receiver_depths if self.receiver_depths.ndim == 1 else self.receiver_depths[index],
            sources=self.sources[index],
            amplitudes=self.amplitudes[index],
            sections=self.sections[index],
            wavelets=self.wavelets if len(self.wavelets) == 1 else self.wavelets[index],
        )

    def _with_mixed_sources(self, weights: Tensor) -> Self:
        sources = np.tile(self.sources[:, 0], (len(weights), 1, 1))
        sections = np.tile([self.sections.min(), self.sections.max()], (len(weights), 1))
        return replace(self, sources=sources, amplitudes=to_numpy(weights).astype(float), sections=sections)

    def _filtered(self, flux: Tensor, stride: int, response: Tensor, corner: float) -> Self:
        wavelets = to_numpy(convolve(torch.from_numpy(self.wavelets), response))[:, ::stride]
        return replace(self, flux=flux, dt=stride * self.dt, wavelets=wavelets, corner=corner)


def later_spectrum(flux: Tensor, dt: float) -> Spectrum:
    """Of the waves that have travelled, rather than of the near field."""
    ramp = like(np.linspace(0, 1, flux.shape[2]), flux)
    return Spectrum.of_data((gather * ramp for gather in flux), dt)


def _without(traces: Tensor, basis: Tensor) -> Tensor:
    return traces - traces @ basis @ basis.mT
