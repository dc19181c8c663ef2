"""Choose a backend, and divide a problem's shots among its steppers."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from .._support.threads import free_cores_for, kernel_threads
from ..errors import ResourceError, SettingsError, warn
from ._cpu import check as cpu_check
from ._cuda import self_check as cuda_check
from ._layout import padded_medium
from ._problem import Problem, some_shots
from ._scheme import Scheme
from ._stepper import Stepper
from ._torch_stepper import TorchStepper

BACKENDS = ("auto", "torch", "numba", "triton")
_COMPILED_FOR = {"cpu": "numba", "cuda": "triton"}
_warned: set[tuple[str, torch.device]] = set()


@dataclass(frozen=True)
class StepperPool:
    """Steppers for consecutive shots, and how many of them run at once."""

    steppers: list[Stepper]
    workers: int

    def split(self, by_shot: Tensor) -> tuple[Tensor, ...]:
        """A view for each stepper."""
        return by_shot.split([stepper.problem.shots for stepper in self.steppers])

    def map(self, task: Callable[[int], Any]) -> Iterator[Any]:
        """`task` for each stepper's index, in order."""
        if self.workers == 1:
            yield from map(task, range(len(self.steppers)))
            return
        free_cores_for(self.workers)
        with ThreadPoolExecutor(self.workers) as threads:
            try:
                yield from threads.map(task, range(len(self.steppers)))
            except BaseException:  # Ctrl-C, above all: do not wait for the shots that are under way.
                for stepper in self.steppers:
                    stepper.cancel()
                raise


def check_backend(backend: str, device: torch.device) -> None:
    if backend not in BACKENDS:
        raise SettingsError(f"unknown backend {backend!r}. Choose {', '.join(BACKENDS)}.")
    if backend == "numba" and device.type != "cpu":
        raise ResourceError(f'the Numba backend runs on the CPU, but the model is on {device}. Use backend="auto".')
    if backend == "triton":
        cuda_check.require_device(device)


def choose_backend(backend: str, scheme: Scheme, problem: Problem, gradient: bool = False) -> str:
    """`backend`, or for "auto" the fastest that works. Kernels that fail cost one warning."""
    device = problem.medium.device
    check_backend(backend, device)
    wanted = _COMPILED_FOR.get(device.type, "torch") if backend == "auto" else backend
    if wanted == "torch":
        return wanted
    if type(scheme)._kernels is Scheme._kernels:
        if backend == "auto":
            return "torch"
        raise ResourceError(f'{type(scheme).__name__} has only its torch definition. Use backend="auto".')
    reason = (cpu_check if wanted == "numba" else cuda_check).objection(scheme, problem, gradient)
    if reason is None:
        return wanted
    message = f"the {wanted.title()} backend cannot be used on {device}: {reason}."
    if backend != "auto":
        raise ResourceError(f'{message} Use backend="auto".')
    if (wanted, device) not in _warned:
        _warned.add((wanted, device))
        warn(f"{message} The much slower torch backend takes its place.")
    return "torch"


def make_steppers(scheme: Scheme, problem: Problem, backend: str, budget: float) -> StepperPool:
    """`backend` comes from `choose_backend`."""
    kind = TorchStepper if backend == "torch" else scheme._kernels(backend)
    if backend == "numba":
        return _one_for_each_shot(kind, scheme, problem)
    # As many shots at once as leave room for two levels of checkpoints.
    state, per_step = kind.planes(scheme, problem)
    per_shot = problem.shape[0] * problem.shape[1] * problem.medium.element_size() * 2 * (32 * state + 4 * per_step)
    batch = int(max(1, min(problem.shots, budget / per_shot)))
    batches = [some_shots(problem, slice(k, k + batch)) for k in range(0, problem.shots, batch)]
    return StepperPool([kind(scheme, each) for each in batches], 1)


def _one_for_each_shot(kind: Any, scheme: Scheme, problem: Problem) -> StepperPool:
    threads, medium = kernel_threads(), padded_medium(problem)
    # Shots that are left over after the full rounds share the threads that would be idle.
    spare = problem.shots % threads
    shares = [1] * (problem.shots - spare) + [threads // max(spare, 1)] * spare
    steppers = [kind(scheme, some_shots(problem, slice(k, k + 1)), medium, share) for k, share in enumerate(shares)]
    return StepperPool(steppers, min(threads, problem.shots))
