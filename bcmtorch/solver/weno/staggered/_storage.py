"""How the CPU and the CUDA kernels store this scheme's fields."""

from ..._problem import Problem
from .._central_upwind import CentralUpwind, has_density
from .._storage import medium_gradient, pressure_level

__all__ = ["medium_gradient", "pressure_level"]

LEVELS = 1
FIELDS = 5  # p, wx, wz, the split field, and the change of p that is pending between a step's two halves.


def taped_planes(scheme: CentralUpwind, problem: Problem) -> int:
    """The change of p, and for a density that of w."""
    return 3 if has_density(problem) else 1
