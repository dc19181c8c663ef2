"""How the CPU and the CUDA kernels store this family's fields."""

from torch import Tensor
from torch.nn.functional import pad

from .._layout import interpolated
from .._problem import Problem
from .._surface import BoundaryFlux
from ._central_upwind import has_density
from ._definition import WenoDefinition

LEVELS = 3  # The state and two stages.
FIELDS = 4  # p, wx, wz and the split field.


def pressure_level(step: int) -> int:
    return 0


def taped_planes(scheme: WenoDefinition, problem: Problem) -> int:
    """Of p, and of w for a density or the textbook flux: the rates if the tape is sampled, or else each stage."""
    return (3 if scheme.textbook or has_density(problem) else 1) * (1 if problem.tape_stride > 1 else 3)


def backward_control(problem: Problem, record_gradient: Tensor) -> Tensor:
    """What drives the run backwards for a sampled gradient: the record's gradient per step, at every half step."""
    return pad(2 * interpolated(record_gradient, 2 * problem.stride), (0, 0, 0, 2))


def medium_gradient(problem: Problem, sums: Tensor) -> Tensor:
    """The gradient from what the adjoint kernels accumulate, (plane, nz, nx)."""
    gradient, cells = sums.clone(), problem.medium[:-2]
    if problem.tape_stride > 1:  # The dissipation's own small dependence on the medium is left out.
        sign = -1 if isinstance(problem.receiver, BoundaryFlux) else 1
        gradient[:-2] *= sign * problem.tape_stride / cells**2
        gradient[1:-2] *= -1  # Reversing time reverses w.
        return gradient
    gradient[:-2] /= cells
    gradient[-1, 0] *= 0.5  # The surface's faces belong to the mirror image as much as to the medium.
    return gradient
