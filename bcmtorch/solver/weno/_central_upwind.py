"""The central-upwind scheme in space, as far as it depends neither on WENO's weights nor on the steps in time."""

import itertools
from dataclasses import dataclass
from functools import reduce
from operator import add

import torch
from torch import Tensor
from torch.nn.functional import pad

from .._problem import Problem, X, Z, windows
from .._scheme import Scheme

_CONTRAST_MARGIN = 1.25  # Among single cells of air, the eigenvalues call for up to 1.19.


@dataclass(frozen=True)
class CentralUpwind(Scheme):
    """p_t = ρc²·div w and w_t = ∇p/ρ.

    The fields are p, the two components of w, and the part of p/(ρc²) that the absorbing layer splits off.
    """

    order: int = 5

    @property
    def cells_per_wavelength(self) -> float:
        return 6.0 if self.order == 5 else 10.0

    @property
    def wavelet_integrals(self) -> int:
        return 1

    def medium(self, courant: Tensor) -> Tensor:
        # c², and 1/(2c) on each cell's left face and on its top face.
        return torch.stack([courant**2, *_upwind(courant)])

    def medium_with_density(self, courant: Tensor, density: Tensor) -> Tensor:
        # ρc², 1/ρ, and 1/(2ρc) on the two faces.
        return torch.stack([density * courant**2, 1 / density, *_upwind(density * courant)])

    def start(self, problem: Problem, pressure: Tensor) -> list[Tensor]:
        return [pressure, *(torch.zeros_like(pressure) for _ in range(3))]

    def _mean(self, near: list[Tensor]) -> Tensor:
        """½(v⁻ + v⁺) with the linear weights, from `around_faces`."""
        return reduce(add, (weight * (near[3 + k] + near[2 - k]) for k, weight in enumerate(self._mean_weights)))

    def _half_jump(self, near: list[Tensor]) -> Tensor:
        """½(v⁺ − v⁻), likewise."""
        return reduce(add, (weight * (near[3 + k] - near[2 - k]) for k, weight in enumerate(self._jump_weights)))

    @property
    def _mean_weights(self) -> tuple[float, ...]:
        """Of the sums of the pairs of cells around a face."""
        return (37 / 60, -8 / 60, 1 / 60) if self.order == 5 else (7 / 12, -1 / 12)

    @property
    def _jump_weights(self) -> tuple[float, ...]:
        """Of the differences of the same pairs."""
        return (10 / 60, -5 / 60, 1 / 60) if self.order == 5 else (3 / 12, -1 / 12)

    def _fastest(self, speed: Tensor, density: Tensor) -> float:
        return self._limiting_speeds(speed, density).max().item()

    def _limiting_speeds(self, speed: Tensor, density: Tensor) -> Tensor:
        """A stiff cell pushes its light neighbours, and so acts as a faster one. This follows Gershgorin's bound."""
        pairs = itertools.pairwise((*self._mean_weights, 0.0))
        near, pushed = [abs(inner - outer) for inner, outer in pairs], torch.zeros_like(density)
        reach = len(near)
        buoyancy = pad(1 / density[None], (reach,) * 4, mode="replicate")[0]
        for axis, strip in ((X, buoyancy[reach:-reach]), (Z, buoyancy[:, reach:-reach])):
            cells = windows(strip, axis, 2 * reach + 1)
            pushed += sum(weight * (cells[reach - k] + cells[reach + k]) for k, weight in enumerate(near, 1))
        excess = (density * pushed / (4 * sum(near)) - 1).clamp(min=0)
        return speed * (1 + _CONTRAST_MARGIN * excess).sqrt()

    @property
    def _smooths_points(self) -> bool:
        """With p and w in the same cells, a sharp point would also send out a false wave of about two cells."""
        return True

    def _beyond(self, courant: float) -> float:
        """1/(2c) on the faces that close the grid at the right and at the bottom."""
        return 0.5 / courant


def has_density(problem: Problem) -> bool:
    return len(problem.medium) == 4


def around_faces(problem: Problem, field: Tensor, axis: int, surface: Tensor | None = None) -> list[Tensor]:
    """The six cells around each face across `axis`. A pressure needs its values on the `surface`."""
    return windows(problem.with_ghosts(field, axis, 3, surface), axis, 6)


def upwind_on_faces(problem: Problem, axis: int) -> Tensor:
    """The inverse of the sum of the impedances on the two sides of each face across `axis`."""
    plane, margins = (-2, (0, 1)) if axis == X else (-1, (0, 0, 0, 1))
    return pad(problem.medium[plane], margins, value=problem.beyond)


def _upwind(impedance: Tensor) -> tuple[Tensor, Tensor]:
    """For each cell's left face and its top face."""
    west, north = torch.cat([impedance[:, :1], impedance[:, :-1]], 1), torch.cat([impedance[:1], impedance[:-1]])
    return 1 / (impedance + west), 1 / (impedance + north)
