"""The WENO schemes, with their kernels."""

import math
from dataclasses import dataclass
from typing import Any

from ._definition import WenoDefinition


@dataclass(frozen=True)
class Weno(WenoDefinition):
    """The semidiscrete central-upwind scheme with WENO reconstruction of the pressure, stepped by SSP-RK3.

    Args:
        order: 5 (WENO5-Z) or 3.
        epsilon: WENO's ϵ as a fraction of each shot's max|f|². The default suits smooth controls and keeps the
            scheme nearly linear, which BCM needs; 1e-6 keeps a step front from overshooting.
        textbook: also damp the jump of w, as Kurganov, Noelle and Petrova do. That harms BCM.
        threshold: makes the scheme hybrid, and much faster. The weights then act only on cells where the pressure's
            fourth difference (at order 3, its second) exceeds this fraction of max|f|, and act fully from twice
            that. None lets them act everywhere, and `math.inf` nowhere, which is the linear limit. The name
            "weno5" selects `Weno(5, epsilon=0.002, threshold=0.02)`.

    Raises:
        SettingsError: if the order is not 3 or 5, or `epsilon` or `threshold` is out of range.

    Example:
        >>> Weno(5, epsilon=1e-6).cells_per_wavelength
        6.0
    """

    @property
    def relative_cost(self) -> float:
        weights = 10.0 if self.threshold is None else 0.0 if self.threshold == math.inf else 2.0
        return (8.0 + weights) * (1.0 if self.order == 5 else 0.8)

    @property
    def gradient_cost(self) -> float:
        return 6.0 if self.textbook else 2.3

    def _tape_stride(self, wanted: int) -> int:
        """A sampled gradient treats the weights as linear, which they mostly are only in a hybrid scheme."""
        return wanted if self.threshold is not None and not self.textbook else 1

    def _kernels(self, backend: str) -> Any:
        if backend == "numba":
            from ._cpu_stepper import WenoOnCpu

            return WenoOnCpu
        from ._cuda_stepper import WenoOnCuda

        return WenoOnCuda
