"""One regularised Cholesky factorisation, whose leading blocks serve every depth."""

import math
from dataclasses import dataclass

import torch
from scipy.optimize import brentq
from torch import Tensor

from .._support.tensors import finite_number, positive_number, to_numpy
from ..errors import SettingsError, SurveyError

FLOOR = 1e-6  # The paper's ε; below it the quadratures' own errors show.
MARGIN = 3.0  # Over the most negative eigenvalue, which measures the error of the Gram matrix.
LEAST_MARGIN = 1.5  # The same under `Residual`: just enough to keep the matrix safely positive.
HIGHEST_FLOOR = 3e-3  # A larger λ_min/λ_max may just as well come from having few controls.
HIGHEST_ASYMMETRY = 6e-4  # More comes from errors that λ_min shows, or from uneven gains, which do little harm.


@dataclass(frozen=True)
class Residual:
    """The paper's regularisation: the Tikhonov parameter that leaves ‖A·c − b‖ = tolerance·‖b‖.

    b holds the products with the function 1. If the data's errors need a larger parameter, that is taken.

    Attributes:
        tolerance: a fraction between 0 and 1.

    Raises:
        SettingsError: if the tolerance is outside that range.
    """

    tolerance: float

    def __post_init__(self) -> None:
        if positive_number(self.tolerance, "the residual's tolerance") >= 1:
            raise SettingsError(f"the residual's tolerance is a fraction below 1, not {self.tolerance:g}.")


Regularisation = float | Residual | None


@dataclass(frozen=True, eq=False)
class Factor:
    gram: Tensor
    lower: Tensor  # L·Lᵀ = A + ε·λ_max·I
    epsilon: Tensor
    eigenvalues: Tensor

    @property
    def damping(self) -> Tensor:
        """ε, and the floor that dissipation puts under the eigenvalues, which acts in the same way."""
        return (self.epsilon + self.eigenvalues[0].clamp(min=0) / self.eigenvalues[-1]).clamp(min=FLOOR**2)


def whiten(lower: Tensor, products: Tensor) -> Tensor:
    """y = L⁻¹·b: products with the waves after they are orthonormalised from the surface down."""
    return torch.linalg.solve_triangular(lower, products, upper=False)


def damped_cholesky(gram: Tensor, shift: Tensor) -> Tensor:
    return torch.linalg.cholesky(gram + torch.diag(shift.expand(len(gram))))


def check_regularisation(regularisation: Regularisation) -> None:
    if regularisation is None or isinstance(regularisation, Residual):
        return
    if not 0 <= finite_number(regularisation, "regularisation") < 1:
        raise SettingsError(
            f"regularisation is a fraction of the largest eigenvalue, from 0 to below 1, not {regularisation}."
        )


def factorise(
    gram: Tensor, products: Tensor, regularisation: Regularisation, *, cover_floor: bool = False, asymmetry: float = 0.0
) -> Factor:
    """With `cover_floor`, a positive λ_min also counts as an error of the data, as dissipation makes one.

    That pays only if the edges are corrected: the reference can imitate Tikhonov's term, but not the dissipation.
    Errors of both signs can cancel in λ_min. So ε also covers the unsymmetric part, which is half the `asymmetry`.
    """
    eigenvalues = torch.linalg.eigvalsh(gram)
    largest = eigenvalues[-1]
    if largest <= 0:
        raise SurveyError(
            "the Gram matrix has no positive eigenvalue. Check the sign of the flux, and that it is not zero."
        )
    least = -eigenvalues[0] / largest
    if regularisation is None:
        error = torch.maximum(least, (-least).clamp(max=HIGHEST_FLOOR)) if cover_floor else least
        epsilon = (MARGIN * error).clamp(min=max(FLOOR, min(asymmetry, HIGHEST_ASYMMETRY) / 2))
    elif isinstance(regularisation, Residual):
        epsilon = (LEAST_MARGIN * least).clamp(
            min=_by_residual(gram.detach(), products.detach(), regularisation.tolerance)
        )
    else:
        epsilon = largest.new_tensor(float(regularisation))
    try:
        return Factor(gram, damped_cholesky(gram, epsilon * largest), epsilon, eigenvalues)
    except torch.linalg.LinAlgError:
        raise SettingsError(
            f"regularisation={epsilon.item():.2g} is too small for these data, whose Gram matrix has "
            f"λ_min/λ_max = {-least.item():.2g}. Pass {max(MARGIN * least.item(), FLOOR):.1g} or more, or None."
        ) from None


def _by_residual(gram: Tensor, products: Tensor, tolerance: float) -> float:
    values, vectors = torch.linalg.eigh(gram)
    relative = to_numpy(values / values[-1]).clip(min=0)
    shares = to_numpy(vectors.T @ (products[:, 0] / products[:, 0].norm())) ** 2

    def excess(log_epsilon: float) -> float:
        return float(shares @ (1 + relative / math.exp(log_epsilon)) ** -2) - tolerance**2

    low, high = math.log(1e-13), 0.0
    return math.exp(low if excess(low) >= 0 else high if excess(high) <= 0 else brentq(excess, low, high))
