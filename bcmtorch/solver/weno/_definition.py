"""The WENO schemes in plain torch operations. The kernels are tested against this."""

import itertools
import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import max_pool2d, pad

from ..._support.tensors import positive_number
from ...errors import SettingsError
from .._problem import Problem, X, Z, windows
from .._scheme import Scheme
from ._formulas import STAGE_WEIGHTS, central_upwind, runge_kutta, split_layer_rates, weno3_edges, weno5_edges
from ._linear import alertness, linear_edges, roughness, switch

_CONTRAST_MARGIN = 1.25  # Among single cells of air, the eigenvalues call for up to 1.19.


@dataclass(frozen=True)
class WenoDefinition(Scheme):
    """p_t = ρc²·div w and w_t = ∇p/ρ.

    The fields are p, the two components of w, and the part of p/(ρc²) that the absorbing layer splits off.
    """

    order: int = 5
    epsilon: float = 1e-2
    textbook: bool = False
    threshold: float | None = None

    def __post_init__(self) -> None:
        if self.order not in (3, 5):
            raise SettingsError(f"WENO's order must be 3 or 5, not {self.order!r}.")
        if not 1e-10 <= positive_number(self.epsilon, "epsilon") <= 1e6:
            raise SettingsError(f"epsilon must lie between 1e-10 and 1e6, not {self.epsilon:g}.")
        if self.threshold not in (None, math.inf) and not 1e-10 <= positive_number(self.threshold, "threshold") <= 1e6:
            raise SettingsError(
                f"threshold must lie between 1e-10 and 1e6, not {self.threshold:g}. Use None for the weights "
                "everywhere, and math.inf for the weights nowhere."
            )

    @property
    def courant(self) -> float:
        return (0.8 if self.order == 5 else 0.7) - 0.1 * self.textbook

    @property
    def cells_per_wavelength(self) -> float:
        return 6.0 if self.order == 5 else 10.0

    @property
    def stage_times(self) -> tuple[float, ...]:
        return 0.0, 1.0, 0.5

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

    def step(self, problem: Problem, fields: list[Tensor], step: int) -> tuple[list[Tensor], Tensor]:
        current, fluxes = fields, []
        for stage, weight in enumerate(STAGE_WEIGHTS):
            rates, flux = self._rates(problem, current, step, stage)
            current = [runge_kutta(*each, weight) for each in zip(fields, current, rates, strict=True)]
            fluxes.append(flux)
        return current, fluxes[0]

    def _rates(self, problem: Problem, fields: list[Tensor], step: int, stage: int) -> tuple[list[Tensor], Tensor]:
        p, wx, wz, split = fields
        medium, beyond, f = problem.medium, problem.beyond, problem.source.on_surface(step, stage)
        wx_flux, px_flux = self._fluxes(problem, p, wx, f, pad(medium[-2], (0, 1), value=beyond), X)
        wz_flux, pz_flux = self._fluxes(problem, p, wz, f, pad(medium[-1], (0, 0, 0, 1), value=beyond), Z)
        sigma_x, sigma_z = problem.damping(X), problem.damping(Z)
        x_rate, z_rate = wx_flux.diff(dim=X), wz_flux.diff(dim=Z) + problem.source.in_volume(step, stage)
        p_rate, split_rate = split_layer_rates(p, split, x_rate, z_rate, medium[0], sigma_x, sigma_z)
        buoyancy = medium[1] if has_density(problem) else 1
        wx_rate, wz_rate = buoyancy * px_flux.diff(dim=X) - sigma_x * wx, buoyancy * pz_flux.diff(dim=Z) - sigma_z * wz
        return [p_rate, wx_rate, wz_rate, split_rate], -wz_flux[:, 0]

    def _fluxes(
        self, problem: Problem, p: Tensor, w: Tensor, f: Tensor, upwind: Tensor, axis: int
    ) -> tuple[Tensor, Tensor]:
        """w* and p* on all the faces across `axis`."""
        low, high = self._edges(windows(problem.with_ghosts(p, axis, 3, f), axis, 5), axis)
        near = windows(problem.with_ghosts(w, axis, 3), axis, 6)
        mean = sum(weight * (near[3 + k] + near[2 - k]) for k, weight in enumerate(self._mean_weights))
        w_flux, p_flux = central_upwind(windows(high, axis, 2)[0], windows(low, axis, 2)[1], mean, upwind)
        if self.textbook:
            half_jump = sum(weight * (near[3 + k] - near[2 - k]) for k, weight in enumerate(self._jump_weights))
            p_flux = p_flux + half_jump / (2 * upwind)
        return w_flux, p_flux

    def _edges(self, cells: list[Tensor], axis: int) -> tuple[Tensor, Tensor]:
        """The pressure at the low and the high edge of the middle one of five cells."""
        v0, v1, v2, v3, v4 = cells
        if self.threshold == math.inf:
            return linear_edges(v0, v1, v2, v3, v4, self.order)
        low, high = (weno5_edges if self.order == 5 else weno3_edges)(v0, v1, v2, v3, v4, self.epsilon)
        if self.threshold is None:
            return low, high
        rough = roughness(v0, v1, v2, v3, v4, self.order)
        if axis == Z:  # The first row is the mirror's.
            rough = rough * alertness(torch.arange(-1, rough.shape[Z] - 1, device=rough.device)[:, None], self.order)
        share, _ = switch(rough, self._sensitivity)
        linear_low, linear_high = linear_edges(v0, v1, v2, v3, v4, self.order)
        return torch.lerp(linear_low, low, share), torch.lerp(linear_high, high, share)

    @property
    def _sensitivity(self) -> float:
        """What `switch` takes."""
        return math.inf if self.threshold is None else float(self.threshold) ** -2

    @property
    def _mean_weights(self) -> tuple[float, ...]:
        """½(w⁻ + w⁺) on a face, from the sums of the pairs of cells around it."""
        return (37 / 60, -8 / 60, 1 / 60) if self.order == 5 else (7 / 12, -1 / 12)

    @property
    def _jump_weights(self) -> tuple[float, ...]:
        """½(w⁺ − w⁻) on a face, from the differences of the same pairs."""
        return (10 / 60, -5 / 60, 1 / 60) if self.order == 5 else (3 / 12, -1 / 12)

    @property
    def _autograd_planes(self) -> int:
        if self.threshold == math.inf:
            return 80
        return (400 if self.order == 5 else 170) + (0 if self.threshold is None else 150)

    def _fastest(self, speed: Tensor, density: Tensor) -> float:
        """A stiff cell pushes its light neighbours, and so acts as a faster one. This follows Gershgorin's bound."""
        pairs = itertools.pairwise((*self._mean_weights, 0.0))
        near, pushed = [abs(inner - outer) for inner, outer in pairs], torch.zeros_like(density)
        reach = len(near)
        buoyancy = pad(1 / density[None], (reach,) * 4, mode="replicate")[0]
        for axis, strip in ((X, buoyancy[reach:-reach]), (Z, buoyancy[:, reach:-reach])):
            cells = windows(strip, axis, 2 * reach + 1)
            pushed += sum(weight * (cells[reach - k] + cells[reach + k]) for k, weight in enumerate(near, 1))
        excess = (density * pushed / (4 * sum(near)) - 1).clamp(min=0)
        fastest = speed * (1 + _CONTRAST_MARGIN * excess).sqrt()
        if self.textbook:  # Its damping of w grows with the neighbours' impedance.
            fastest = fastest.maximum(max_pool2d((density * speed)[None], 3, 1, 1)[0] / density)
        return fastest.max().item()

    @property
    def _smooths_points(self) -> bool:
        """With p and w in the same cells, a sharp point would also send out a false wave of about two cells."""
        return True

    @property
    def _point_peak(self) -> float:
        """So low that the peak of p at a source does not count as a front. Weights there would distort its wave."""
        return 0.1

    def _beyond(self, courant: float) -> float:
        """1/(2c) on the faces that close the grid at the right and at the bottom."""
        return 0.5 / courant


def has_density(problem: Problem) -> bool:
    return len(problem.medium) == 4


def _upwind(impedance: Tensor) -> tuple[Tensor, Tensor]:
    """The inverse of the sum of the impedances on a face's two sides, for each cell's left face and its top face."""
    west, north = torch.cat([impedance[:, :1], impedance[:, :-1]], 1), torch.cat([impedance[:1], impedance[:-1]])
    return 1 / (impedance + west), 1 / (impedance + north)
