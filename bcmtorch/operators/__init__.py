"""The operators of the Boundary Control Method, one by one, in the paper's own form.

`reconstruct` takes a shorter route to the same results and needs none of these. An operator acts on each shot
f(γ, t) = φ_l(γ)·ψ(t) of the `Controls` that it is given; `delay` gives the other members of the family.
"""

from ._connecting import connecting_operator, double_controls, gram_by_double_controls, odd_extension
from ._dual import dual_wave, observation_operator
from ._inner import WaveBasis, control_operator, inner_product, pseudo_reconstruct, wave_basis
from ._outer import ScreenFunction, delay, outer_product, response_operator
from ._visualisation import harmonic_image, wave_image

__all__ = [
    "ScreenFunction",
    "WaveBasis",
    "connecting_operator",
    "control_operator",
    "delay",
    "double_controls",
    "dual_wave",
    "gram_by_double_controls",
    "harmonic_image",
    "inner_product",
    "observation_operator",
    "odd_extension",
    "outer_product",
    "pseudo_reconstruct",
    "response_operator",
    "wave_basis",
    "wave_image",
]
