"""What a reconstruction returns."""

from dataclasses import dataclass

from torch import Tensor

from ..model import VelocityModel


@dataclass(frozen=True, eq=False)
class Rays:
    """The recovered rays, normal to the surface.

    Attributes:
        gamma: (n_space,), where each ray leaves the surface.
        xi: (n_time,), the travel time along it.
        x, z: (ξ, γ), the points that it has reached.
        speed, trust: (ξ, γ), at those points.
    """

    gamma: Tensor
    xi: Tensor
    x: Tensor
    z: Tensor
    speed: Tensor
    trust: Tensor


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """The quality of the data, measured with no knowledge of the truth. With sliding support, the worst window's.

    Attributes:
        asymmetry: ‖A − Aᵀ‖/‖A‖ of the Gram matrix, which vanishes for reciprocal data.
        eigenvalues: of A over the largest, increasing. Exact data have no negative ones.
        regularisation: the Tikhonov parameter that was used, over the largest eigenvalue.
        condition: (n_time,), λ_max/|λ|_min of each depth's own system, before regularisation.
        windows: how many windows of sliding support were merged; 1 is the full support.
    """

    asymmetry: float
    eigenvalues: Tensor
    regularisation: float
    condition: Tensor
    windows: int


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """The result of `reconstruct`.

    Attributes:
        model: smooth and positive, and continued outside the ray tube.
        trust: on the model's grid, from 0 where the speed is a mere continuation to 1.
        rays: the ray coordinates from which the model is made.
        images: (3, ξ, γ), of 1, x and z, over `rays.xi` and `rays.gamma`.
    """

    model: VelocityModel
    trust: Tensor
    rays: Rays
    images: Tensor
    diagnostics: Diagnostics
