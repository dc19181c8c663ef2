"""From a model, controls and a record to the problems that a backend runs."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from .._support.tensors import Array, positive_number, to_numpy
from ..controls import Controls
from ._absorber import LAYER, next_rung
from ._grid import Extension
from ._problem import Problem, Receiver, Source
from ._reach import TravelTimes, block_size
from ._scheme import Scheme

_NEGLIGIBLE = 1e-9  # Of a profile's peak.


@dataclass(frozen=True)
class Setup:
    """A grid and a clock: `samples` are recorded, `dt` apart."""

    scheme: Scheme
    grid: Extension
    dt: float
    samples: int

    @cached_property
    def _fastest(self) -> float:
        speed = self.grid.model.speed.detach()
        return speed.max().item() if self._density is None else self.scheme._fastest(speed, self._density.detach())

    @cached_property
    def _density(self) -> Tensor | None:
        return self.grid.model.density_values()

    @cached_property
    def density_unit(self) -> float:
        """The schemes see densities of at most 1."""
        return 1.0 if self._density is None else next_rung(self._density.detach().max().item())

    @cached_property
    def stride(self) -> int:
        return max(1, math.ceil(self.dt * self._fastest / (self.scheme.courant * self.grid.model.spacing) - 1e-5))

    @property
    def step(self) -> float:
        return self.dt / self.stride

    @property
    def steps(self) -> int:
        return (self.samples - 1) * self.stride + 1

    @property
    def flux_unit(self) -> float:
        return self._courant_per_speed / self.density_unit

    @property
    def _courant_per_speed(self) -> float:
        return self.step / self.grid.model.spacing

    @cached_property
    def courant(self) -> Tensor:
        return self.grid.extend(self.grid.model.speed) * self._courant_per_speed

    @cached_property
    def _medium(self) -> Tensor:
        if self._density is None:
            return self.scheme.medium(self.courant)
        return self.scheme.medium_with_density(self.courant, self.grid.extend(self._density) / self.density_unit)

    @cached_property
    def _travel_times(self) -> TravelTimes:
        return TravelTimes(to_numpy(self.courant), block_size(self.grid.shape, self.steps))

    @property
    def stage_times(self) -> Array:
        """(step, stage): when the scheme reads the source."""
        return self.step * (np.arange(self.steps)[:, None] + np.array(self.scheme.stage_times))

    def tape_stride(self, interval: float | None) -> int:
        """The steps between the fields that a gradient keeps."""
        steps = 1 if interval is None else int(positive_number(interval, "gradient_interval") / self.step + 1e-6)
        return self.scheme._tape_stride(max(1, steps))

    def wavelet(self, controls: Controls) -> Tensor:
        """(step, stage)."""
        times = self.stage_times
        return controls._wavelet.values(times.ravel()).reshape(times.shape).to(self.grid.model.speed)

    def profiles(self, controls: Controls) -> Tensor:
        """(shot, column), zero over the absorbing layer."""
        inner = controls._profiles.values(self.grid.x[LAYER:-LAYER]).to(self.grid.model.speed)
        return torch.nn.functional.pad(inner, (LAYER, LAYER))

    def problem(self, source: Source, receiver: Receiver, shots: int) -> Problem:
        """With nothing skipped and every step on the tape."""
        (nz, nx), courant = self.grid.shape, next_rung(self._fastest * self._courant_per_speed)
        return Problem(
            medium=self._medium,
            beyond=self.scheme._beyond(courant),
            layer_x=self.scheme._absorber(nx, True, courant),
            layer_z=self.scheme._absorber(nz, self.grid.above > 0, courant),
            source=source,
            receiver=receiver,
            stride=self.stride,
            tape_stride=1,
            boxes=np.tile(np.array([nz, 0, nx]), (shots, self.steps, 1)),
        )

    def boxes(self, profiles: Tensor, heard: Array) -> Array:
        """`Problem.boxes` for receivers that read the columns `heard`: (1 or shot, any)."""
        size = np.abs(to_numpy(profiles))
        # The gradient in a profile is wanted also where the profile is zero.
        acting = (size > _NEGLIGIBLE * size.max(1, keepdims=True)) | profiles.requires_grad
        travel = self._travel_times
        return self._boxes(
            [travel.blocks(0, np.flatnonzero(row)) for row in acting], [travel.blocks(0, k) for k in heard]
        )

    def boxes_between(self, sources: Array, receivers: Array, reach: int) -> Array:
        """`Problem.boxes` for points, as `Extension.cells` gives them, that act on the cells within `reach`."""

        def blocks(cells: Array) -> Array:
            column, row = cells.round().astype(np.int64).T[..., None] + np.array([-reach, 0, reach])
            return self._travel_times.blocks(row.clip(0)[:, None], column[..., None])

        return self._boxes(list(map(blocks, sources)), list(map(blocks, receivers)))

    def _boxes(self, sources: list[Array], receivers: list[Array]) -> Array:
        """From the blocks of each shot's sources, and those of its receivers or of all shots'."""
        travel, known = self._travel_times, {}

        def times(blocks: Array) -> Array:
            if blocks.tobytes() not in known:
                known[blocks.tobytes()] = travel.from_blocks(blocks, self.steps)
            return known[blocks.tobytes()]

        deepest = max(each.max(initial=0) for each in (*sources, *receivers))
        pairs = zip(sources, itertools.cycle(receivers))
        return np.stack([travel.boxes(times(on), self.steps - times(off), self.steps, deepest) for on, off in pairs])
