"""What the paper calls visualisation: functions under the surface, seen from boundary data alone."""

from collections.abc import Callable
from typing import Any

from .._tensors import Array, TensorLike, as_float_tensor
from ..bcm import Images, amplitude_images, gram_matrix, harmonic_product
from ..errors import SettingsError
from ..survey import Survey


def wave_image(survey: Survey, coefficients: TensorLike, **settings: Any) -> Images:
    """The image of the wave at time T of the control Σ coefficients[m, l]·φ_l(γ)·ψ(t − m·Δ).

    Args:
        coefficients: (n_time, n_space).
        settings: `regularisation`, `sigma_gamma` and `sigma_t`, as in `bcm.amplitude_images`.
    """
    controls, weights = survey.controls, as_float_tensor(coefficients, "the coefficients", SettingsError)
    if weights.shape != (controls.n_time, controls.n_space):
        raise SettingsError(
            f"the coefficients must be (n_time, n_space) = {controls.n_time, controls.n_space}, "
            f"not {tuple(weights.shape)}."
        )
    gram = gram_matrix(survey)
    return amplitude_images(gram, gram @ weights.to(gram).flip(0).flatten(), controls, **settings)


def harmonic_image(
    survey: Survey, value: Callable[[Array], Array], slope: Callable[[Array], Array], **settings: Any
) -> Images:
    """The image of the harmonic function a with these values of a and of ∂a/∂z on the surface.

    Args:
        value, slope: functions of a NumPy array of x.
        settings: as in `wave_image`.
    """
    return amplitude_images(gram_matrix(survey), harmonic_product(survey, value, slope), survey.controls, **settings)
