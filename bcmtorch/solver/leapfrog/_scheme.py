"""The finite-difference schemes, with their kernels."""

from dataclasses import dataclass
from typing import Any

from ._definition import LeapfrogDefinition


@dataclass(frozen=True)
class FiniteDifference(LeapfrogDefinition):
    """Central differences of `order` 4 or 8 in space, and leapfrog in time."""

    @property
    def relative_cost(self) -> float:
        return 1.0 if self.order == 4 else 1.5

    @property
    def gradient_cost(self) -> float:
        return 3.0

    def _tape_stride(self, wanted: int) -> int:
        return wanted

    def _kernels(self, backend: str) -> Any:
        if backend == "numba":
            from ._cpu_stepper import LeapfrogOnCpu

            return LeapfrogOnCpu
        from ._cuda_stepper import LeapfrogOnCuda

        return LeapfrogOnCuda
