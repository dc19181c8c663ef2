"""Run the WENO kernels on the CPU."""

import numpy as np
from torch import Tensor

from ..._support.tensors import Array
from .._cpu.memory import aligned
from .._cpu.stepper import CpuStepper
from .._cpu.sweep import Job
from .._layout import HALO
from .._problem import ALIGNMENT, taped_steps
from . import _cpu, _cpu_adjoint, _storage
from ._central_upwind import has_density
from ._cpu_stencil import linear_stencil
from ._cpu_tape import TAPE_MARGIN
from ._definition import WenoDefinition
from ._formulas import SIMPSON_WEIGHTS, STAGE_WEIGHTS

_LEVELS = 4  # Steps in one sweep. With fewer, a large grid waits for main memory.


class WenoOnCpu(CpuStepper):
    scheme: WenoDefinition
    storage = _storage
    work_per_cell = 5

    @property
    def _sampled(self) -> bool:
        return self.problem.tape_stride > 1

    def _taped_elements(self) -> Array:
        rows, left, right = self.problem.boxes[0].T
        if self._sampled:
            plane = rows * (right - left) * taped_steps(self.problem) // 2
        else:
            plane = (rows + 2 * HALO) * (right - left + 2 * TAPE_MARGIN) * (rows > 0)
        return _storage.taped_planes(self.scheme, self.problem) * plane

    def _load(self, state: Array, fields: list[Tensor]) -> None:
        self._planes(state)[0] = fields[0][0]

    def _adjoint_source(self, record_gradient: Tensor) -> tuple[Tensor, int]:
        if self._sampled:
            return _storage.backward_control(self.problem, record_gradient), 1
        return super()._adjoint_source(record_gradient)

    def finish_adjoint(self) -> list[Tensor]:
        by_stage = self._sums[1].reshape(-1, *self._source_shape[2:])  # The kernels leave out the stages' weights.
        by_stage *= np.array(SIMPSON_WEIGHTS if self._sampled else STAGE_WEIGHTS, self._dtype)[:, None]
        return super().finish_adjoint()

    def _work(self, job: Job, backwards: bool, thread: int) -> None:
        scheme, real = self.scheme, self._dtype.type
        stencil = linear_stencil(scheme, self._dtype, has_density(self.problem))._replace(
            epsilon=real(scheme.epsilon),
            sensitivity=real(scheme._sensitivity),
            hybrid=(True,) * (scheme.threshold is not None),
            textbook=(True,) * bool(scheme.textbook),
        )
        grid, row = self._grid, self._grid.pitch + 2 * ALIGNMENT
        if backwards and not self._sampled:
            _cpu_adjoint.run(job, grid, stencil, thread, aligned(_cpu_adjoint.SCRATCH_ROWS * row, self._dtype))
            return
        mode = _cpu.BACKWARD if backwards else _cpu.SAMPLING if self._sampled else _cpu.FORWARD
        levels = _LEVELS if job.threads == 1 else int(np.clip(grid.nz // (2 * _cpu.STEP_LAG * job.threads), 1, _LEVELS))
        scratch = aligned((_cpu.BAND + 3 * levels * _cpu.CARRIED_ROWS) * row, self._dtype)
        _cpu.run(job, grid, stencil, mode, levels, thread, scratch, np.zeros(3 * levels * _cpu.SPANS, np.int64))
