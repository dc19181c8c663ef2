"""Point shots under an absorbing top, here and in Deepwave, on one grid, with one time step, at fourth order."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

import bcmtorch as bt

from .in_deepwave import Deepwave
from .job import Bcmtorch, Job

COURANT = 0.599  # c·dt/h. Our limit is 0.6, and Deepwave's are 0.612 and, with a density, 0.606.
CELLS_PER_PEAK_WAVELENGTH = 12.5  # A Ricker wavelet reaches 2.5 times its peak frequency, and fd4 needs five cells.
STEPS_PER_KEPT_FIELD = 8
SOURCE_ROW, RECEIVER_ROW = 4, 1  # Apart, since the pressure at a source has no limit on finer grids.


@dataclass(frozen=True)
class PointJob(Job):
    """A source under the middle of each control, and a receiver under each of the survey's, all on cell centres."""

    step: float = 0.0
    frequency: float = 0.0
    source_depth: float = 0.0
    receiver_depth: float = 0.0
    with_density: bool = False

    @classmethod
    def like(cls, job: Job, with_density: bool) -> Self:
        speed, spacing = job.model.speed, job.model.spacing
        step, frequency = (
            COURANT * spacing / speed.max().item(),
            speed.min().item() / spacing / CELLS_PER_PEAK_WAVELENGTH,
        )
        survey = job.model, job.all_controls, job.receivers, job.duration, job.threads, job.shots
        return cls(*survey, step, frequency, (SOURCE_ROW + 0.5) * spacing, (RECEIVER_ROW + 0.5) * spacing, with_density)

    @property
    def dt(self) -> float:
        return self.step

    @property
    def gradient_interval(self) -> float:
        return STEPS_PER_KEPT_FIELD * self.step

    @property
    def points(self) -> tuple[np.ndarray, np.ndarray]:
        """The sources and the receivers, as (x, z)."""
        fired = self.receivers[np.abs(self.controls.extents.mean(1)[:, None] - self.receivers).argmin(1)]
        return np.insert(fired[:, None], 1, self.source_depth, 1), np.insert(
            self.receivers[:, None], 1, self.receiver_depth, 1
        )

    @property
    def wavelet(self) -> Tensor:
        samples = STEPS_PER_KEPT_FIELD * math.ceil(self.duration / self.gradient_interval)
        phase = (torch.pi * (self.frequency * self.step * torch.arange(samples) - 1.3)) ** 2
        return ((1 - 2 * phase) * torch.exp(-phase)).to(self.model.speed)

    def in_a_larger_box(self) -> Self:
        """It grows upwards too."""
        model = super().in_a_larger_box().model
        more = model.shape[0] - self.model.shape[0]
        speed = torch.cat([model.speed[:1].expand(more, -1), model.speed])
        model, lower = bt.VelocityModel(speed, model.spacing, model.x0), more * model.spacing
        return replace(
            self, model=model, source_depth=self.source_depth + lower, receiver_depth=self.receiver_depth + lower
        )

    def medium(self, requires_grad: bool = False) -> list[Tensor]:
        """The speed, and Gardner's density as an array of its own."""
        speed = self.model.speed
        arrays = [speed, bt.gardner(speed)] if self.with_density else [speed]
        return [each.clone().requires_grad_(requires_grad) for each in arrays]


class _FiresPoints(ABC):
    """The tasks of the race, for a code that has `_shoot`."""

    def forward(self, job: PointJob) -> Tensor:
        return self._shoot(job, job.medium())

    record = forward

    def gradient(self, job: PointJob) -> Tensor:
        medium = job.medium(requires_grad=True)
        for batch in job.batches:
            batch.send_back(self._shoot(batch, medium))
        return _gradients(medium)

    @abstractmethod
    def _shoot(self, job: PointJob, medium: list[Tensor]) -> Tensor: ...


@dataclass(frozen=True)
class Shoot(_FiresPoints, Bcmtorch):  # type: ignore[misc]
    def _shoot(self, job: PointJob, medium: list[Tensor]) -> Tensor:
        model = job.model.with_speed(medium[0]).with_density(medium[1] if job.with_density else None)
        return bt.shoot(model, *job.points, job.wavelet, surface="absorbing", **self._options(job))


@dataclass(frozen=True)
class DeepwaveShots(_FiresPoints, Deepwave):  # type: ignore[misc]
    """Its `scalar`, or with a density its `acoustic`."""

    def _shoot(self, job: PointJob, medium: list[Tensor]) -> Tensor:
        import deepwave

        h, shots = job.model.spacing, len(job.shots)

        def nodes(points: np.ndarray) -> Tensor:
            return torch.from_numpy((points - (job.model.x0, 0)) // h).flip(-1).long().to(medium[0].device)

        sources, receivers = nodes(job.points[0])[:, None], nodes(job.points[1]).repeat(shots, 1, 1)
        wavelet = (job.wavelet / h**2).expand(shots, 1, -1)
        options: dict[str, Any] = self._options(medium[0], STEPS_PER_KEPT_FIELD)
        options["pml_width"], options["pml_freq"] = self.layer, job.frequency
        options["courant_number"] = 1.001 * COURANT * math.sqrt(2)
        if not job.with_density:
            options |= {"source_amplitudes": -wavelet, "source_locations": sources, "receiver_locations": receivers}
            return deepwave.scalar(medium[0], h, job.dt, **options).receiver_amplitudes
        # With a density it bounds the speed itself, a little higher. Just under its limit, it still takes our step.
        options |= {"max_vel": None, "courant_number": 0.605 * math.sqrt(2)}
        return deepwave.acoustic(
            medium[0],
            medium[1],
            h,
            job.dt,
            source_amplitudes_volume_rate=job.dt * wavelet.cumsum(-1),
            source_locations_volume_rate=sources,
            receiver_locations_p=receivers,
            **options,
        ).receiver_amplitudes_p


def on_a_finer_grid(job: PointJob) -> Tensor:
    """The traces by fd8 with every cell split 3 × 3."""
    return Shoot("fd8").record(replace(job, model=job.model.resample(job.model.spacing / 3)))


def _gradients(medium: list[Tensor]) -> Tensor:
    return torch.stack([each.grad for each in medium if each.grad is not None])
