"""Run the staggered kernel on the CPU."""

import numpy as np
from torch import Tensor

from ...._support.tensors import Array
from ..._cpu.memory import aligned
from ..._cpu.stepper import CpuStepper
from ..._cpu.sweep import Job
from ..._layout import interpolated
from ..._problem import taped_steps
from .._central_upwind import has_density
from .._cpu_stencil import REACH, linear_stencil
from . import _cpu, _storage
from ._definition import StaggeredDefinition

_CACHE_BYTES = 512 * 1024  # The share of a core's own cache that the rows of one sweep should fit in.


class StaggeredOnCpu(CpuStepper):
    scheme: StaggeredDefinition
    storage = _storage
    work_per_cell = 3

    def _taped_elements(self) -> Array:
        rows, left, right = self.problem.boxes[0].T
        return _storage.taped_planes(self.scheme, self.problem) * rows * (right - left) * taped_steps(self.problem) // 2

    def _load(self, state: Array, fields: list[Tensor]) -> None:
        self._planes(state)[0] = fields[0][0]

    def _adjoint_source(self, record_gradient: Tensor) -> tuple[Tensor, int]:
        return interpolated(record_gradient, self.problem.stride), 1

    def _work(self, job: Job, backwards: bool, thread: int) -> None:
        grid, planes = self._grid, _storage.FIELDS + len(self.problem.medium)
        levels = int(np.clip(_CACHE_BYTES // (planes * 2 * REACH * grid.pitch * self._dtype.itemsize), 2, 8))
        if job.threads > 1:
            levels = max(1, min(levels, grid.nz // (4 * REACH * job.threads)))
        stencil = linear_stencil(self.scheme, self._dtype, has_density(self.problem))
        _cpu.run(job, grid, stencil, levels, backwards, thread, aligned(3 * _cpu.BAND_ROWS * grid.nx, self._dtype))
