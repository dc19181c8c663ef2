"""The interface between the time loop and a discretisation of the wave equation."""

from abc import ABC, abstractmethod
from typing import Any

from torch import Tensor

from .._support.tensors import Array
from ..errors import SettingsError
from ._absorber import absorbing_layer
from ._problem import Problem


class Scheme(ABC):
    """A way to step the wave equation. Subclass it, and pass an instance wherever a scheme's name is taken.

    A subclass states `courant` and `cells_per_wavelength`, and defines `start` and `step` in torch operations. It then
    runs on every device, under autograd, with checkpoints. Lengths are in cells and times in steps.
    """

    @property
    @abstractmethod
    def courant(self) -> float:
        """The largest c·dt/h at which the scheme is run."""

    @property
    @abstractmethod
    def cells_per_wavelength(self) -> float:
        """How many cells the shortest wavelength needs, to travel some ten wavelengths in good shape."""

    @property
    def stage_times(self) -> tuple[float, ...]:
        """The times within a step, in steps, at which `step` reads the source."""
        return (0.0,)

    @property
    def wavelet_integrals(self) -> int | None:
        """How often `shoot` integrates a wavelet in time for `step`: 0 for u_tt = …, and 1 for a first-order system.

        A scheme that states this adds `problem.source.in_volume(step, stage)` to its divergence. By default it is
        None, and `shoot` refuses the scheme.
        """
        return None

    @property
    def relative_cost(self) -> float:
        """The time for one step of one cell, over that of "fd4". It serves estimates and default efforts."""
        return 100.0

    @property
    def gradient_cost(self) -> float:
        """The time of a forward run and its gradient in a refinement, in forward runs."""
        return 4.0

    def medium(self, courant: Tensor) -> Tensor:
        """`Problem.medium`: the coefficients that `step` needs. By default, c² alone.

        Args:
            courant: (nz, nx), the speed in cells per step.

        Returns:
            (plane, nz, nx).
        """
        return courant[None] ** 2

    def medium_with_density(self, courant: Tensor, density: Tensor) -> Tensor:
        """`Problem.medium` for a model that has a density. By default, such a model is refused.

        Args:
            courant: (nz, nx), the speed in cells per step.
            density: (nz, nx), scaled to at most 1.

        Returns:
            (plane, nz, nx).

        Raises:
            SettingsError: unless a subclass defines it.
        """
        raise SettingsError(
            f"{type(self).__name__} takes no density. Use another scheme, or give it `medium_with_density`."
        )

    @abstractmethod
    def start(self, problem: Problem, pressure: Tensor) -> list[Tensor]:
        """The state at t = 0.

        Args:
            problem: the grid and the shots.
            pressure: (shot, nz, nx), which does not change at that moment. It is zero in `simulate`.

        Returns:
            The fields, each with the shots as its first axis. The pressure comes first.
        """

    @abstractmethod
    def step(self, problem: Problem, fields: list[Tensor], step: int) -> tuple[list[Tensor], Tensor]:
        """Take one step, without changing any tensor in place.

        Args:
            problem: `problem.source.on_surface(step, stage)` is the pressure on the surface, (shot, nx).
            fields: from `start`, or from the step before.
            step: its number, from 0.

        Returns:
            The fields after the step, and the boundary flux before it, (shot, nx).
        """

    # What follows is not public: the package's own schemes override it.

    def _absorber(self, cells: int, both_ends: bool, courant: float) -> Array:
        """A quadratic profile, as strong as a scheme that takes the damping explicitly can afford."""
        return absorbing_layer(cells, both_ends, courant, strength=0.9, power=2)

    def _fastest(self, speed: Tensor, density: Tensor) -> float:
        """The speed that limits the time step where the density varies."""
        return speed.max().item()

    def _whole_flux(self, problem: Problem, record: Tensor, following: Tensor) -> Tensor:
        """`record`, with any part of the flux that the steps leave out because it depends on the control alone.

        `following` is the wavelet's one value after the last step.
        """
        return record

    @property
    def _top_row_share(self) -> float:
        """The pressure on the top row is the first field plus this multiple of the control."""
        return 0.0

    @property
    def _smooths_points(self) -> bool:
        """Whether points must be blind to a field that alternates from cell to cell."""
        return False

    @property
    def _point_peak(self) -> float:
        """The peak to which the wavelets of point sources are scaled."""
        return 1.0

    def _beyond(self, courant: float) -> float:
        return 1.0

    @property
    def _autograd_planes(self) -> int:
        """The values that autograd holds for one cell and one step, its workspace included."""
        return 40

    def _tape_stride(self, wanted: int) -> int:
        """The steps between the fields that the kernels keep for a gradient, if `wanted` would be often enough."""
        return 1

    def _kernels(self, backend: str) -> Any:
        """The class of the compiled stepper for "numba" or "triton", imported only now; None if there is none."""
        return None
