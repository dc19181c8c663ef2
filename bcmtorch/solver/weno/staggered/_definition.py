"""The staggered scheme in plain torch operations. The kernels are tested against this."""

from dataclasses import dataclass

from torch import Tensor

from ..._problem import Problem, X, Z
from .._central_upwind import CentralUpwind, around_faces, has_density, upwind_on_faces
from ._formulas import damped_step


@dataclass(frozen=True)
class StaggeredDefinition(CentralUpwind):
    """The fluxes of WENO's linear limit. w and p take turns (Störmer–Verlet), so a step needs each flux only once.

    What is recorded lives at whole steps: the pressure at points, and the flux under a control on the surface.
    """

    @property
    def courant(self) -> float:
        """A uniform medium allows 0.73 and 0.71. Thin layers of very different speeds allow some 3% less."""
        return 0.68 if self.order == 5 else 0.64

    @property
    def stage_times(self) -> tuple[float, ...]:
        """A control steps w up to the sample's time. A point source steps p on from there."""
        return -0.5, 0.5

    def step(self, problem: Problem, fields: list[Tensor], step: int) -> tuple[list[Tensor], Tensor]:
        p, wx, wz, split = fields
        modulus, f = problem.medium[0], problem.source.on_surface(step, 0)
        wx, x_flux = self._step_velocity(problem, p, wx, f, X)
        wz, z_flux = self._step_velocity(problem, p, wz, f, Z)
        z_rate = z_flux.diff(dim=Z) + problem.source.in_volume(step, 1)
        due_to_z = _damped(problem, p - modulus * split, modulus * z_rate, Z)
        split = _damped(problem, split, x_flux.diff(dim=X), X)
        return [due_to_z + modulus * split, wx, wz, split], -z_flux[:, 0]

    def _step_velocity(self, problem: Problem, p: Tensor, w: Tensor, f: Tensor, axis: int) -> tuple[Tensor, Tensor]:
        """The new w along `axis`, and w* on the faces across it, which also damps the jump of the old p."""
        near, buoyancy = around_faces(problem, p, axis, f), problem.medium[1] if has_density(problem) else 1
        w = _damped(problem, w, buoyancy * self._mean(near).diff(dim=axis), axis)
        damping = 2 * upwind_on_faces(problem, axis) * self._half_jump(near)
        return w, self._mean(around_faces(problem, w, axis)) + damping

    @property
    def _autograd_planes(self) -> int:
        return 30


def _damped(problem: Problem, value: Tensor, rate: Tensor, axis: int) -> Tensor:
    a = problem.damping(axis) / 2
    return damped_step(value, rate, a, 1 / (1 + a))
