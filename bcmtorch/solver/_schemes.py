"""The schemes that have a name."""

import math
from dataclasses import replace

import numpy as np
from torch import Tensor

from .._support.tensors import to_numpy
from ..errors import SettingsError
from ._scheme import Scheme
from .leapfrog import FiniteDifference
from .weno import Staggered, Weno

_NAMED: dict[str, Scheme] = {
    # Hybrid, with ϵ and the threshold such that a step front overshoots no more than with plain `Weno(order)`.
    "weno5": Weno(5, epsilon=0.002, threshold=0.02),
    "weno3": Weno(3, threshold=0.005),
    "fd4": FiniteDifference(4),
    "fd8": FiniteDifference(8),
}
SCHEMES = tuple(_NAMED)
"""The names that `scheme=` accepts."""

# Staggered steps make the shortest waves too fast, by 1% × (slowest/fastest speed)². That would spoil a weak contrast.
_STAGGERED_FROM = 2.0


def resolve_scheme(scheme: str | Scheme) -> Scheme:
    if isinstance(scheme, Scheme):
        return scheme
    if not isinstance(scheme, str) or scheme not in _NAMED:
        raise SettingsError(
            f"unknown scheme {scheme!r}. Choose {', '.join(SCHEMES)}, or pass a bcmtorch.Weno or another "
            "bcmtorch.solver.Scheme."
        )
    return _NAMED[scheme]


def refinement_scheme(scheme: str | Scheme, start_speed: Tensor) -> Scheme:
    """A name gets its scheme's linear form, since supershots and filters assume superposition. An object stays."""
    resolved = resolve_scheme(scheme)
    if not isinstance(scheme, str) or not isinstance(resolved, Weno):
        return resolved
    slow, fast = np.percentile(to_numpy(start_speed), [2, 98])
    return Staggered(resolved.order) if fast >= _STAGGERED_FROM * slow else replace(resolved, threshold=math.inf)


def cells_per_wavelength(scheme: str | Scheme) -> float:
    """How many cells the shortest wavelength needs, to travel some ten wavelengths in good shape.

    Args:
        scheme: a name from `SCHEMES`, or a `Scheme`.

    Returns:
        The number of cells.

    Raises:
        SettingsError: if the scheme is unknown.
    """
    return resolve_scheme(scheme).cells_per_wavelength
