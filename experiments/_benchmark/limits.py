"""How near the CPU kernels come to what one core of this machine can compute and fetch."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numba
import numpy as np
import torch

from bcmtorch.solver import Scheme, resolve_scheme
from bcmtorch.solver._backends import make_steppers
from bcmtorch.solver._cpu.simd import VECTOR_BYTES, lanes, load, store
from bcmtorch.solver._grid import Extension
from bcmtorch.solver._problem import record_shape
from bcmtorch.solver._setup import Setup
from bcmtorch.solver._surface import BoundaryFlux, SurfaceControl
from bcmtorch.solver.leapfrog import FiniteDifference
from bcmtorch.solver.weno import Staggered, Weno, _linear

from .job import Job, Row


@numba.njit
def _multiply_add(data: np.ndarray, repeats: int) -> None:
    """Ten independent chains, enough to hide the latency."""
    x, n = load(data, 0), lanes(data)
    a, b, c, d, e = load(data, n), load(data, 2 * n), load(data, 3 * n), load(data, 4 * n), load(data, 5 * n)
    f, g, h, i, j = load(data, 6 * n), load(data, 7 * n), load(data, 8 * n), load(data, 9 * n), load(data, 10 * n)
    for _ in range(repeats):
        a, b, c, d, e = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x
        f, g, h, i, j = f * x + x, g * x + x, h * x + x, i * x + x, j * x + x
    store(data, n, a + b + c + d + e + f + g + h + i + j)


@numba.njit
def _stream(data: np.ndarray, repeats: int) -> None:
    """Three reads and a write, as in a leapfrog step."""
    third = len(data) // 3
    for _ in range(repeats):
        for j in range(0, third, lanes(data)):
            store(data, j, load(data, j + third) * load(data, j + 2 * third) - load(data, j))


def _best(task: Callable[[], Any]) -> float:
    def once() -> float:
        started = time.perf_counter()
        task()
        return time.perf_counter() - started

    return min(once() for _ in range(5))


def machine_limits() -> Row:
    def bandwidth(size: int, repeats: int) -> float:
        data = torch.full((3 * size,), 0.5, dtype=torch.float32).numpy()
        return 16 * size * repeats / _best(partial(_stream, data, repeats)) / 1e9

    data, repeats = np.full(256, 0.5, np.float32), 20_000_000
    flops = 20 * VECTOR_BYTES / 4 * repeats / _best(partial(_multiply_add, data, repeats)) / 1e9
    return {"GFLOP/s": flops, "L2 GB/s": bandwidth(16_400, 10_000), "memory GB/s": bandwidth(40_000_016, 1)}


class _Counted:
    """Stands in for a number, and counts what is done to it."""

    def __init__(self) -> None:
        self.count = 0

    def _operation(self, _: Any) -> "_Counted":
        self.count += 1
        return self

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = _operation

    def __neg__(self) -> "_Counted":
        return self


def work_per_cell_step(scheme: Scheme) -> tuple[int, int]:
    """Operations, and bytes of fields read and written, outside the absorbing layer."""
    if isinstance(scheme, FiniteDifference):
        return 6 + 5 * scheme.order // 2, 16
    assert isinstance(scheme, Weno | Staggered)
    number = _Counted()
    for formula in (_linear.linear_slope, _linear.linear_half_jump):
        for _ in range(2):  # Of p and of w, and on two faces.
            formula(number, number, number, number, number, number, scheme.order)
    stencils = 2 * number.count * 7 // 8  # Two axes, but along x one face serves two cells.
    if isinstance(scheme, Staggered):
        return stencils + 18, 4 * 15  # The rest goes into the fluxes and the update.
    return 3 * (stencils + 25), 3 * 4 * 11


def kernel_rates(job: Job, limits: Row) -> list[Row]:
    """One shot on one thread, with no cell skipped and a sampled tape. WENO is in its linear limit."""
    rows, grid = [], Extension.covering(job.model, job.controls.support)
    torch.set_num_threads(1)
    schemes = {name: resolve_scheme(name) for name in ("fd4", "fd8")}
    for order in (5, 3):
        schemes[f"weno{order}"] = Weno(order, threshold=math.inf)
        schemes[f"weno{order}, staggered"] = Staggered(order)
    for name, scheme in schemes.items():
        setup = Setup(
            scheme, grid, job.dt, round(job.duration / job.dt / (1 if isinstance(scheme, FiniteDifference) else 8))
        )
        source = SurfaceControl(setup.profiles(job.controls.select([0])), setup.wavelet(job.controls))
        problem = setup.problem(source, BoundaryFlux(), 1)
        problem = replace(problem, tape_stride=8)
        (stepper,) = make_steppers(scheme, problem, "numba", 0).steppers
        flux, steps = torch.zeros(record_shape(problem)), problem.steps
        tape = stepper.advance(stepper.start(), 0, steps, flux, keep=True)
        stepper.start_adjoint(flux, with_source=False)
        forward = partial(stepper.advance, stepper.start(), 0, steps, flux)
        for backwards, task in enumerate((forward, partial(stepper.step_adjoint, tape, 0, steps))):
            rate = np.prod(problem.shape) * steps / _best(task) / 1e9
            operations, traffic = work_per_cell_step(scheme)
            rows.append(
                {
                    "kernel": f"{name}, {'adjoint' if backwards else 'forward'}",
                    "million cell-steps/s": 1e3 * rate,
                    "operations": operations,
                    "bytes": traffic,
                    "% of arithmetic": 100 * rate * operations / limits["GFLOP/s"],
                    "% of L2": 100 * rate * traffic / limits["L2 GB/s"],
                    "% of memory": 100 * rate * traffic / limits["memory GB/s"],
                }
            )
    return rows
