"""The WENO schemes in plain torch operations. The kernels are tested against this."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import max_pool2d

from ..._support.tensors import positive_number
from ...errors import SettingsError
from .._problem import Problem, X, Z, windows
from ._central_upwind import CentralUpwind, around_faces, has_density, upwind_on_faces
from ._formulas import STAGE_WEIGHTS, central_upwind, runge_kutta, split_layer_rates, weno3_edges, weno5_edges
from ._linear import alertness, linear_edges, roughness, switch


@dataclass(frozen=True)
class WenoDefinition(CentralUpwind):
    """The pressure on the faces comes from WENO, and SSP-RK3 takes the steps."""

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
    def stage_times(self) -> tuple[float, ...]:
        return 0.0, 1.0, 0.5

    def step(self, problem: Problem, fields: list[Tensor], step: int) -> tuple[list[Tensor], Tensor]:
        current, fluxes = fields, []
        for stage, weight in enumerate(STAGE_WEIGHTS):
            rates, flux = self._rates(problem, current, step, stage)
            current = [runge_kutta(*each, weight) for each in zip(fields, current, rates, strict=True)]
            fluxes.append(flux)
        return current, fluxes[0]

    def _rates(self, problem: Problem, fields: list[Tensor], step: int, stage: int) -> tuple[list[Tensor], Tensor]:
        p, wx, wz, split = fields
        medium, f = problem.medium, problem.source.on_surface(step, stage)
        wx_flux, px_flux = self._fluxes(problem, p, wx, f, X)
        wz_flux, pz_flux = self._fluxes(problem, p, wz, f, Z)
        sigma_x, sigma_z = problem.damping(X), problem.damping(Z)
        x_rate, z_rate = wx_flux.diff(dim=X), wz_flux.diff(dim=Z) + problem.source.in_volume(step, stage)
        p_rate, split_rate = split_layer_rates(p, split, x_rate, z_rate, medium[0], sigma_x, sigma_z)
        buoyancy = medium[1] if has_density(problem) else 1
        wx_rate, wz_rate = buoyancy * px_flux.diff(dim=X) - sigma_x * wx, buoyancy * pz_flux.diff(dim=Z) - sigma_z * wz
        return [p_rate, wx_rate, wz_rate, split_rate], -wz_flux[:, 0]

    def _fluxes(self, problem: Problem, p: Tensor, w: Tensor, f: Tensor, axis: int) -> tuple[Tensor, Tensor]:
        """w* and p* on all the faces across `axis`."""
        low, high = self._edges(windows(problem.with_ghosts(p, axis, 3, f), axis, 5), axis)
        near, upwind = around_faces(problem, w, axis), upwind_on_faces(problem, axis)
        mean = self._mean(near)
        w_flux, p_flux = central_upwind(windows(high, axis, 2)[0], windows(low, axis, 2)[1], mean, upwind)
        if self.textbook:
            p_flux = p_flux + self._half_jump(near) / (2 * upwind)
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
    def _autograd_planes(self) -> int:
        if self.threshold == math.inf:
            return 80
        return (400 if self.order == 5 else 170) + (0 if self.threshold is None else 150)

    def _limiting_speeds(self, speed: Tensor, density: Tensor) -> Tensor:
        fastest = super()._limiting_speeds(speed, density)
        if self.textbook:  # Its damping of w grows with the neighbours' impedance.
            fastest = fastest.maximum(max_pool2d((density * speed)[None], 3, 1, 1)[0] / density)
        return fastest

    @property
    def _point_peak(self) -> float:
        """So low that the peak of p at a source does not count as a front. Weights there would distort its wave."""
        return 0.1
