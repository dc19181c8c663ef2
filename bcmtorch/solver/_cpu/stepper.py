"""One shot on the CPU kernels. It may run in a worker thread, so it allocates with NumPy and not with torch."""

import math
from abc import abstractmethod
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..._support.tensors import Array
from ..._support.threads import free_cores_for
from .. import _layout as layout
from .._points import PointReceivers, PointSources
from .._problem import ALIGNMENT, Problem
from .._stepper import Stepper
from .._surface import BoundaryFlux, SurfaceControl
from .memory import aligned, new_state, new_tape
from .points import taps_of
from .simd import VECTOR_BYTES
from .sweep import CAN_SHARE_A_SHOT, SIGNAL_SPACING, Grid, Job, Taps

_LEAST_WORK_PER_THREAD = 60_000  # Cells of finite differences; with fewer, sharing a shot gains nothing.
_LEAST_ROWS_PER_THREAD = 24  # Each thread trails the one before by a few stencils.


class CpuStepper(Stepper):
    """`medium` is the problem's, padded; all shots share it. Up to `threads` threads work on this one.

    A family of schemes sets `storage` and `work_per_cell`, and defines the size of its tape and the call of its kernel.
    """

    storage: Any
    work_per_cell = 1

    def __init__(self, scheme: Any, problem: Problem, medium: Tensor, threads: int) -> None:
        self.scheme, self.problem = scheme, problem
        self._medium, self._grid = medium.numpy().ravel(), _grid(problem)
        self._dtype, grid = self._medium.dtype, self._grid
        self._state_size = self.storage.LEVELS * self.storage.FIELDS * grid.plane + 2 * grid.nx
        self.state_bytes = self._state_size * self._dtype.itemsize
        self._tape_offsets = np.concatenate([[0], np.cumsum(self._taped_elements())])
        self.tape_ends = self._tape_offsets * self._dtype.itemsize
        work = grid.nz * grid.nx * self.work_per_cell
        useful = min(work // _LEAST_WORK_PER_THREAD, grid.nz // _LEAST_ROWS_PER_THREAD)
        self._threads = max(1, min(threads, useful)) if CAN_SHARE_A_SHOT else 1
        self._signals = np.zeros(SIGNAL_SPACING * (self._threads + 1), np.int64)
        self._none = np.empty(0, self._dtype)
        self._drive_stride = problem.stride
        self._source_arrays, self._taps = _operators(scheme, problem, self._dtype)

    @abstractmethod
    def _taped_elements(self) -> Array:
        """For each step."""

    @abstractmethod
    def _work(self, job: Job, backwards: bool, thread: int) -> None:
        """Call the kernel, as one of `job.threads` threads."""

    @abstractmethod
    def _load(self, state: Array, fields: list[Tensor]) -> None:
        """Copy the fields of `Scheme.start` into `state`."""

    def _adjoint_source(self, record_gradient: Tensor) -> tuple[Tensor, int]:
        return layout.adjoint_source(self.problem, record_gradient)

    def compile(self, gradient: bool) -> None:
        """A run of no steps."""
        job = self._job(self._none, self._none, self._none, (self._none, self._none), 0, 0)
        for backwards in (False, True) if gradient else (False,):
            self._work(job, backwards, 0)

    def start(self, fields: list[Tensor] | None = None) -> Array:
        state = new_state(self._state_size, self._dtype)
        if fields is not None:
            self._load(state, fields)
        return state

    def copy(self, state: Array) -> Array:
        copied = new_state(len(state), self._dtype, np.empty)
        copied[:] = state
        return copied

    def pressure(self, state: Array, step: int) -> Tensor:
        return self._planes(state)[None, self.storage.pressure_level(step)]

    def advance(self, state: Array, first: int, last: int, record: Tensor | None = None, keep: bool = False) -> Any:
        tape = self._none
        if keep:
            size = int(self._tape_offsets[last] - self._tape_offsets[first])
            # Between checkpoints the budget is full, and has no room for spare tapes.
            whole = last - first == self.problem.steps
            tape = new_tape(size, self._dtype) if whole else aligned(size, self._dtype, np.empty)
        samples = self._none if record is None else record.numpy().reshape(-1)
        self._run(self._job(state, samples, tape, (self._none, self._none), first, last), backwards=False)
        return tape

    def start_adjoint(self, record_gradient: Tensor, with_source: bool) -> None:
        drive, self._drive_stride = self._adjoint_source(record_gradient)
        self._adjoint, self._drive = self.start(), np.ascontiguousarray(drive.numpy()).reshape(-1)
        source_size = math.prod(self._source_shape) if with_source else 0
        self._sums = (aligned(len(self._medium), self._dtype), aligned(source_size, self._dtype))

    def step_adjoint(self, tape: Array, first: int, last: int) -> None:
        self._run(self._job(self._adjoint, self._drive, tape, self._sums, first, last), backwards=True)

    def finish_adjoint(self) -> list[Tensor]:
        medium, source = self._sums
        del self._adjoint, self._drive, self._sums
        gradients = [self.storage.medium_gradient(self.problem, self._planes(medium))]
        if len(source):
            gradients += self.problem.source.gradients(torch.from_numpy(source).view(self._source_shape))
        return gradients

    def cancel(self) -> None:
        self._signals[0] = 1

    @property
    def _source_shape(self) -> tuple[int, ...]:
        return 1, self.problem.steps, len(self.scheme.stage_times), self.problem.source.channels(self._grid.nx)

    def _planes(self, flat: Array) -> Tensor:
        whole = flat[: len(flat) // self._grid.plane * self._grid.plane]
        return torch.from_numpy(whole).view(-1, *layout.plane_shape(self.problem))[layout.INTERIOR]

    def _job(self, state: Array, record: Array, tape: Array, sums: tuple[Array, Array], first: int, last: int) -> Job:
        problem = self.problem
        x, z = (np.ascontiguousarray(each, self._dtype).reshape(-1) for each in (problem.layer_x, problem.layer_z))
        boxes, offsets = problem.boxes.ravel(), self._tape_offsets - self._tape_offsets[first]
        self._signals[SIGNAL_SPACING:] = -1
        arrays = (state, self._medium, x, z, *self._source_arrays, boxes, record, tape, offsets, *sums, self._signals)
        return Job(*arrays, *self._taps, int(first), int(last), self._threads)

    def _run(self, job: Job, backwards: bool) -> None:
        if self._threads == 1:
            self._work(job, backwards, 0)
            return
        free_cores_for(self._threads)
        with ThreadPoolExecutor(self._threads) as pool:
            try:
                for work in [pool.submit(self._work, job, backwards, k) for k in range(self._threads)]:
                    work.result()
            except BaseException:
                self.cancel()
                raise


def _grid(problem: Problem) -> Grid:
    (nz, nx), (rows, pitch) = problem.shape, layout.plane_shape(problem)
    inner = layout.undamped(problem, VECTOR_BYTES // problem.medium.element_size())
    return Grid(nz, nx, pitch, rows * pitch, layout.HALO * pitch + ALIGNMENT, *inner, problem.stride, problem.rigid_top)


def _operators(scheme: Any, problem: Problem, dtype: Any) -> tuple[tuple[Array, Array, Array], tuple[Taps, Taps]]:
    """The profile, the wavelet and the signal of a `Job`, and its taps."""
    source, receiver, (nz, nx) = problem.source, problem.receiver, problem.shape
    if isinstance(source, PointSources) and isinstance(receiver, PointReceivers):
        arrays = np.zeros(nx), np.zeros(problem.steps * len(scheme.stage_times)), source.signal.numpy()
        taps = taps_of(source.strips, nz, dtype), taps_of(receiver.strips, nz, dtype)
    else:
        assert isinstance(source, SurfaceControl) and isinstance(receiver, BoundaryFlux)
        arrays = source.profiles.numpy(), source.wavelet.numpy(), np.empty(0)
        taps = taps_of(None, nz, dtype), taps_of(None, nz, dtype)
    profile, wavelet, signal = (np.ascontiguousarray(each, dtype).reshape(-1) for each in arrays)
    return (profile, wavelet, signal), taps
