"""Launch the staggered kernel."""

from typing import Any

import numpy as np
from torch import Tensor

from ...._support.tensors import Array
from ..._cuda.cells import Weights
from ..._cuda.stepper import CudaStepper, State
from ..._layout import INTERIOR, interpolated
from .._central_upwind import has_density
from . import _cuda, _storage


class StaggeredOnCuda(CudaStepper):
    storage = _storage
    has_sampled_adjoint = True

    def _kernel(self, backwards: bool) -> tuple[Any, dict[str, Any]]:
        return _cuda.half_step, {
            "backwards": int(backwards),
            "mean": Weights(self.scheme._mean_weights),
            "jump": Weights(self.scheme._jump_weights),
            "density": has_density(self.problem),
        }

    def _load(self, state: State, fields: list[Tensor]) -> None:
        state.levels[0, :, 0][INTERIOR] = fields[0]

    def _adjoint_drive(self, record_gradient: Tensor) -> tuple[Tensor, Array]:
        return interpolated(record_gradient, self.problem.stride), np.arange(self.problem.steps)

    def _adjoint_stages(self) -> range:
        return self._stages
