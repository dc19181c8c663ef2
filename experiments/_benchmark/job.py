"""The work that every code is given, and this project's way to do it."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import torch
from torch import Tensor

import bcmtorch as bt


@dataclass(frozen=True)
class Job:
    """Record every shot at `receivers`; for the gradient, differentiate half the sum of the squared records."""

    model: bt.VelocityModel
    controls: bt.Controls
    receivers: np.ndarray
    duration: float
    threads: int

    @classmethod
    def marmousi(cls, spacing: float, shots: int, threads: int, device: str = "cpu") -> "Job":
        model, controls = bt.datasets.marmousi().resample(spacing), bt.Controls((0.0, 9200.0), 31, 32, 1.25)
        chosen = ((np.arange(shots) + 0.5) * 31 / shots).astype(int)
        receivers = (np.arange(model.shape[1]) + 0.5) * spacing
        return cls(model.to(device), controls.select(chosen), receivers, 92 * controls.delay, threads)

    @property
    def dt(self) -> float:
        return self.controls.delay / 8

    @property
    def gradient_interval(self) -> float:
        """The Nyquist interval of the tent's main lobe, which ends at 1/delay."""
        return self.controls.delay / 2

    @property
    def first_column(self) -> int:
        return round((self.receivers[0] - self.model.x0) / self.model.spacing - 0.5)

    @property
    def batches(self) -> list[bt.Controls]:
        """One shot a thread, which needs the least memory at full speed; on a GPU, all at once."""
        size = self.threads if self.model.speed.is_cpu else self.controls.n_space
        return [self.controls.select(slice(k, k + size)) for k in range(0, self.controls.n_space, size)]

    def in_a_larger_box(self) -> "Job":
        """So large that nothing comes back from its edges in time."""
        model = self.model
        more = 16 * round(0.55 * self.duration * model.speed.max().item() / model.spacing / 16)
        speed = torch.nn.functional.pad(model.speed[None], (more, more, 0, more), mode="replicate")[0]
        return replace(self, model=bt.VelocityModel(speed, model.spacing, model.x0 - more * model.spacing))


def send_back(records: Tensor) -> None:
    """The records are their own adjoint source. A loss's temporary arrays would be counted as the code's memory."""
    records.backward(records.detach())


class Code(Protocol):
    def forward(self, job: Job) -> object: ...

    def gradient(self, job: Job) -> Tensor: ...

    def flux(self, job: Job) -> Tensor:
        """The boundary flux, (shot, receiver, sample). Not timed."""


@dataclass(frozen=True)
class Bcmtorch:
    scheme: str
    backend: str = "auto"
    exact: bool = False
    memory: float | None = None
    skip: bool = True

    def forward(self, job: Job) -> Tensor:
        return self._simulate(job, job.model, job.controls)

    flux = forward

    def gradient(self, job: Job) -> Tensor:
        model = job.model.with_speed(job.model.speed.clone().requires_grad_())
        for controls in job.batches:
            send_back(self._simulate(job, model, controls))
        assert model.speed.grad is not None
        return model.speed.grad

    def _simulate(self, job: Job, model: bt.VelocityModel, controls: bt.Controls) -> Tensor:
        return bt.simulate(
            model,
            controls,
            duration=job.duration,
            receivers=job.receivers,
            dt=job.dt,
            scheme=self.scheme,
            backend=self.backend,
            memory=self.memory,
            skip=self.skip,
            gradient_interval=None if self.exact else job.gradient_interval,
        ).flux
