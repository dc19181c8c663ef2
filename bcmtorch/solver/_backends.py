"""Choose a backend, and divide a problem's shots among its steppers."""

from dataclasses import dataclass

import torch
from torch import Tensor

from ..errors import ResourceError, SettingsError
from . import _layout as layout
from ._problem import Problem, Stepper
from ._schemes import Scheme
from ._torch_backend import TorchStepper, bytes_per_cell

BACKENDS = ("auto", "torch", "numba", "triton")


@dataclass(frozen=True)
class Crew:
    """Steppers for consecutive shots, and how many of them run at once."""

    steppers: list[Stepper]
    workers: int

    def split(self, by_shot: Tensor) -> tuple[Tensor, ...]:
        """A view for each stepper."""
        return by_shot.split([stepper.problem.shots for stepper in self.steppers])


def resolve_backend(backend: str, scheme: Scheme, device: torch.device, dtype: torch.dtype) -> str:
    if backend not in BACKENDS:
        raise SettingsError(f"unknown backend {backend!r}. Choose {', '.join(BACKENDS)}.")
    if backend == "numba" and device.type != "cpu":
        raise ResourceError(f'the Numba backend runs on the CPU, but the model is on {device}. Use backend="auto".')
    if backend == "triton" or (backend == "auto" and device.type == "cuda"):
        from ._triton.vetting import triton_or_torch

        return triton_or_torch(scheme, device, dtype, required=backend == "triton")
    if backend == "auto":
        return "numba" if device.type == "cpu" else "torch"
    return backend


def hire(problem: Problem, backend: str, budget: float) -> Crew:
    if backend == "numba":
        from ._numba.stepper import NumbaStepper

        threads, medium = torch.get_num_threads(), layout.padded_medium(problem)
        workers = min(threads, problem.shots)
        # Shots that are left over after the full rounds share the threads that would be idle.
        spare = problem.shots % threads
        teams = [1] * (problem.shots - spare) + [threads // max(spare, 1)] * spare
        return Crew([NumbaStepper(problem.take(slice(k, k + 1)), medium, n) for k, n in enumerate(teams)], workers)
    kind: type = TorchStepper
    state, per_step = bytes_per_cell(problem)
    if backend == "triton":
        from ._triton.stepper import TritonStepper

        kind, size = TritonStepper, problem.medium.element_size()
        state, per_step = layout.state_planes(problem) * size, layout.taped_planes(problem) * size
    # As many shots at once as leave room for two levels of checkpoints.
    per_shot = problem.shape[0] * problem.shape[1] * 2 * (32 * state + 4 * per_step)
    batch = int(max(1, min(problem.shots, budget / per_shot)))
    return Crew([kind(problem.take(slice(k, k + batch))) for k in range(0, problem.shots, batch)], 1)
