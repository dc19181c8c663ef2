"""The staggered scheme, with its kernels."""

from dataclasses import dataclass
from typing import Any

from ._definition import StaggeredDefinition


@dataclass(frozen=True)
class Staggered(StaggeredDefinition):
    """For refinement alone: its kernels have no exact gradient, and its pressure is half a step behind a survey's."""

    @property
    def relative_cost(self) -> float:
        return 2.5 if self.order == 5 else 2.0

    @property
    def gradient_cost(self) -> float:
        return 2.3

    def _tape_stride(self, wanted: int) -> int:
        """A stride of 1 stands for an exact gradient."""
        return max(wanted, 2)

    def _kernels(self, backend: str) -> Any:
        if backend == "numba":
            from ._cpu_stepper import StaggeredOnCpu

            return StaggeredOnCpu
        from ._cuda_stepper import StaggeredOnCuda

        return StaggeredOnCuda
