"""The job in Deepwave, at fourth order and its largest stable step.

Its nodes lie whole cells below the free surface. There the control f equals sources of 14f/12h² and −f/12h² on
the top two rows, which is what the fourth-order stencil would read from the surface and its image.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from scipy.interpolate import CubicSpline
from torch import Tensor

import bcmtorch as bt

from .job import Job, send_back

COURANT = 0.86  # In Deepwave's own measure, whose limit is 0.866.
WEIGHTS = (14 / 12, -1 / 12)


@dataclass(frozen=True)
class Deepwave:
    layer: int
    compressed: bool = False

    def forward(self, job: Job) -> Tensor:
        return self._record(job, job.model.speed, job.controls, rows=1)

    def gradient(self, job: Job) -> Tensor:
        speed = job.model.speed.clone().requires_grad_()
        for controls in job.batches:
            send_back(self._record(job, speed, controls, rows=1))
        assert speed.grad is not None
        return speed.grad

    def flux(self, job: Job) -> Tensor:
        (dt, _, steps), h, controls = _clock(job), job.model.spacing, job.controls
        t, count = dt * np.arange(steps), len(job.receivers)
        rows = self._record(job, job.model.speed, controls, rows=2).cpu().numpy().reshape(-1, 2, count, steps)
        profiles, wavelet = controls.profiles(job.receivers).numpy()[..., None], controls.wavelet(t).numpy()
        # The differences give −u_z − 5h·u_zz/12, and on the surface u_zz = f_tt/c² − f_xx.
        response = sum(weight * (profiles * wavelet - rows[:, k]) / h for k, weight in enumerate(WEIGHTS))
        f_xx = np.diff(np.pad(profiles, ((0, 0), (1, 1), (0, 0))), 2, axis=1) / h**2 * wavelet
        times, speed = np.arange(0, job.duration + job.dt / 2, job.dt), job.model.speed[0, job.first_column :][:count]
        flux = CubicSpline(t, response - 5 * h / 12 * f_xx, axis=-1).antiderivative()(times)
        f_t = profiles * CubicSpline(t, wavelet)(times, 1)
        return torch.from_numpy(flux + 5 * h / 12 * f_t / speed.cpu().numpy()[:, None] ** 2)

    def _record(self, job: Job, speed: Tensor, controls: bt.Controls, rows: int) -> Tensor:
        import deepwave

        (dt, interval, steps), h, device = _clock(job), job.model.spacing, speed.device
        profiles = controls.profiles(job.model.x)
        width = int((profiles > 1e-4).sum(1).max())
        columns = profiles.topk(width).indices.sort().values
        f = profiles.gather(1, columns)[..., None] * controls.wavelet(dt * torch.arange(steps, device=device))
        heard = job.first_column + torch.arange(len(job.receivers), device=device).expand(len(f), -1)
        slowness2 = torch.cat([speed, speed[-1:]]) ** -2
        return deepwave.scalar(
            ((slowness2[1:] + slowness2[:-1]) / 2).rsqrt(),
            h,
            dt,
            source_amplitudes=torch.cat([f * (-weight / h**2) for weight in WEIGHTS], 1),
            source_locations=_nodes(columns, 2),
            receiver_locations=_nodes(heard, rows),
            accuracy=4,
            boundary=["free", "pml", "pml", "pml"],
            pml_width=[0, self.layer, self.layer, self.layer],
            pml_freq=0.2,  # The tent's spectrum peaks at zero; a larger value reflects more.
            max_vel=speed.max().item(),
            courant_number=COURANT,
            model_gradient_sampling_interval=interval,
            check_output_finite=False,
            storage=deepwave.Storage(lossy_compression=True) if self.compressed else None,
        ).receiver_amplitudes


def _clock(job: Job) -> tuple[float, int, int]:
    """The step, the steps between stored fields, and all steps."""
    dt = 0.999 * COURANT * job.model.spacing / (math.sqrt(2) * job.model.speed.max().item())
    interval = round(job.gradient_interval / dt)
    return dt, interval, interval * math.ceil((job.duration / dt + 1) / interval)


def _nodes(columns: Tensor, rows: int) -> Tensor:
    return torch.cat([torch.stack([torch.full_like(columns, row), columns], -1) for row in range(rows)], 1)
