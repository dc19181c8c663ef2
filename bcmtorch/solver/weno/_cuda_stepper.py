"""Launch the WENO kernels."""

import math
from typing import Any

import numpy as np
from torch import Tensor

from ..._support.tensors import Array
from .._cuda.cells import Weights
from .._cuda.stepper import CudaStepper, State
from .._layout import INTERIOR
from . import _cuda, _cuda_adjoint, _storage
from ._central_upwind import has_density
from ._formulas import SIMPSON_WEIGHTS, STAGE_WEIGHTS


class WenoOnCuda(CudaStepper):
    storage = _storage
    has_sampled_adjoint = True

    @property
    def _sampled(self) -> bool:
        return self.problem.tape_stride > 1

    def finish_adjoint(self) -> list[Tensor]:
        weights = SIMPSON_WEIGHTS if self._sampled else STAGE_WEIGHTS  # The kernels leave them out.
        self._source_bar *= self._source_bar.new_tensor(weights)[:, None, None]
        return super().finish_adjoint()

    def _kernel(self, backwards: bool) -> tuple[Any, dict[str, Any]]:
        scheme, reversed_in_time = self.scheme, backwards and self._sampled
        weighted = scheme.threshold != math.inf and not reversed_in_time
        mode = _cuda.BACKWARD if reversed_in_time else _cuda.SAMPLING if self._sampled else _cuda.EXACT
        return _cuda_adjoint.backward if backwards and not self._sampled else _cuda.forward, {
            "stage_weights": self.problem.medium.new_tensor(STAGE_WEIGHTS),
            "mode": mode.value,
            "weighted": weighted,
            "epsilon": float(scheme.epsilon) if weighted else 0.0,
            "sensitivity": scheme._sensitivity if weighted and scheme.threshold is not None else 0.0,
            "mean": Weights(scheme._mean_weights),
            "jump": Weights(scheme._jump_weights if scheme.textbook else ()),
            "density": has_density(self.problem),
        }

    def _load(self, state: State, fields: list[Tensor]) -> None:
        state.levels[0, :, 0][INTERIOR] = fields[0]

    def _adjoint_drive(self, record_gradient: Tensor) -> tuple[Tensor, Array]:
        if self._sampled:
            return _storage.backward_control(self.problem, record_gradient), np.arange(self.problem.steps)
        return super()._adjoint_drive(record_gradient)

    def _adjoint_stages(self) -> range:
        return self._stages if self._sampled else super()._adjoint_stages()
