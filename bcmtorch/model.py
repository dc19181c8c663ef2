"""The sound speed, and perhaps the density, on a grid of square cells."""

import math

import numpy as np
import torch
from torch import Tensor

from ._support.interpolation import overlap_average
from ._support.memory import require_memory
from ._support.processes import own_device
from ._support.tensors import Array, TensorLike, as_float_tensor, finite_number, like, positive_integer, positive_number
from .density import DensityLaw, apply_law, check_law
from .errors import ModelError


class VelocityModel:
    """Sound speed under the surface z = 0, continued sideways and downwards by its edge values.

    Args:
        speed: (nz, nx), finite and positive. Row i spans the depths [i·spacing, (i + 1)·spacing].
        spacing: the side of a cell.
        x0: the left edge of the first column.
        density: an (nz, nx) array, or a law such as `bcmtorch.gardner`: any torch function from speeds to densities.
            None means a density of 1. An array takes the speed's dtype and device.

    Raises:
        ModelError: if a speed or a density is not finite and positive, if their shapes differ, or if the impedance
            (density × speed) does not grow with the speed under the law.

    Example:
        >>> from bcmtorch.density import gardner
        >>> rock = VelocityModel(torch.full((50, 200), 2500.0), 20.0, density=gardner)
        >>> rock.width, round(rock.density_values().mean().item())
        (4000.0, 2192)
    """

    def __init__(
        self, speed: TensorLike, spacing: float, x0: float = 0.0, *, density: TensorLike | DensityLaw | None = None
    ) -> None:
        self.speed = as_float_tensor(speed, "the speed", ModelError)
        self.spacing = positive_number(spacing, "the spacing", ModelError)
        self.x0 = finite_number(x0, "x0", ModelError)
        check_speed(self.speed)
        self.density = _checked_density(density, self.speed)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of cells, (nz, nx)."""
        return self.speed.shape[0], self.speed.shape[1]

    @property
    def x(self) -> Tensor:
        """Horizontal positions of the cell centres."""
        return like(cell_centres(self)[1], self.speed)

    @property
    def z(self) -> Tensor:
        """Depths of the cell centres."""
        return like(cell_centres(self)[0], self.speed)

    @property
    def width(self) -> float:
        """The distance from the left edge to the right one."""
        return self.shape[1] * self.spacing

    @property
    def depth(self) -> float:
        """The depth of the bottom edge."""
        return self.shape[0] * self.spacing

    @property
    def density_law(self) -> DensityLaw | None:
        """The density if it is a law, else None. This is all that an inversion may know of a true model's density."""
        return self.density if callable(self.density) else None

    def density_values(self) -> Tensor | None:
        """The density in each cell. Gradients reach the array, or the speed through the law.

        Returns:
            (nz, nx), or None if the model has no density.
        """
        return apply_law(self.density, self.speed) if callable(self.density) else self.density

    def with_speed(self, speed: TensorLike) -> "VelocityModel":
        """Another speed on the same grid.

        Args:
            speed: (nz, nx).

        Returns:
            A new model, with the same array of densities or the same law.

        Raises:
            ModelError: if the speed has another shape, or is not finite and positive.
        """
        model = VelocityModel(speed, self.spacing, self.x0)
        if model.shape != self.shape:
            raise ModelError(f"the new speed is {model.shape}, but the grid is {self.shape}. Pass that shape.")
        return model if self.density is None else model.with_density(self.density)

    def with_density(self, density: TensorLike | DensityLaw | None) -> "VelocityModel":
        """The same speed with another density.

        Args:
            density: an (nz, nx) array, a law, or None for a density of 1.

        Returns:
            A new model.

        Raises:
            ModelError: if the density is not physical, or has another shape.
        """
        return VelocityModel(self.speed, self.spacing, self.x0, density=density)

    def to(self, device: torch.device | str | None = None, dtype: torch.dtype | None = None) -> "VelocityModel":
        """Move or convert the speed and the density.

        Args:
            device: the new device. None keeps it.
            dtype: float32 or float64. None keeps it.

        Returns:
            A new model.
        """
        return self.with_speed(self.speed.to(device=own_device(device), dtype=dtype))

    def resample(
        self, spacing: float, *, shape: tuple[int, int] | None = None, x0: float | None = None
    ) -> "VelocityModel":
        """The same medium on another grid. Differentiable.

        A coarser cell gets the mean density ρ and the mean compressibility 1/(ρc²) of the cells in it, which is what a
        long wave feels as it crosses thin layers. A finer grid splits the cells. A law stays a law.

        Args:
            spacing: the side of the new cells.
            shape: their number, (nz, nx). By default they cover the same area.
            x0: the new left edge. By default it stays.

        Returns:
            A model on the new grid.

        Raises:
            ModelError: if the grid is not well defined.
            ResourceError: if it does not fit in memory.
        """
        spacing = positive_number(spacing, "the spacing", ModelError)
        x0 = self.x0 if x0 is None else finite_number(x0, "x0", ModelError)
        if shape is None:
            shape = (math.ceil(self.depth / spacing - 1e-6), math.ceil(self.width / spacing - 1e-6))
        if np.shape(shape) != (2,):
            raise ModelError(f"the shape must be (nz, nx), not {shape!r}.")
        shape = positive_integer(shape[0], "nz", ModelError), positive_integer(shape[1], "nx", ModelError)
        if (spacing, shape, x0) == (self.spacing, self.shape, self.x0):
            return self
        require_memory(32 * shape[0] * shape[1], self.speed.device, f"a grid of {shape} cells", "Use a larger spacing.")

        def average(values: Tensor) -> Tensor:
            for dim, offset in enumerate((0.0, x0 - self.x0)):
                old_edges = self.spacing * np.arange(self.shape[dim] + 1)
                values = overlap_average(values, old_edges, offset + spacing * np.arange(shape[dim] + 1), dim)
            return values

        scale = self.speed.detach().max()
        squared_slowness = (scale / self.speed) ** 2
        density = self.density_values()
        if density is None:
            return VelocityModel(scale * average(squared_slowness).rsqrt(), spacing, x0)
        mean_density = average(density)
        speed = scale * (mean_density * average(squared_slowness / density)).rsqrt()
        return VelocityModel(speed, spacing, x0, density=self.density if callable(self.density) else mean_density)

    def __repr__(self) -> str:
        low, high = self.speed.detach().aminmax()
        density = "" if self.density is None else f", density by {'a law' if callable(self.density) else 'cell'}"
        return (
            f"VelocityModel({self.shape[0]} × {self.shape[1]} cells of {self.spacing:g}, "
            f"x0={self.x0:g}, speed {low:.4g} to {high:.4g}{density})"
        )


def cell_centres(model: VelocityModel) -> tuple[Array, Array]:
    """The depths and the horizontal positions, in float64 whatever the model's dtype."""
    nz, nx = model.shape
    return (np.arange(nz) + 0.5) * model.spacing, model.x0 + (np.arange(nx) + 0.5) * model.spacing


def check_speed(speed: Tensor) -> None:
    if speed.ndim != 2 or speed.numel() == 0:
        raise ModelError(
            f"the speed must be a 2-D array of shape (nz, nx), not {tuple(speed.shape)}. Pass one vertical section."
        )
    _check_positive(speed, "speed", "speeds")


def _checked_density(density: TensorLike | DensityLaw | None, speed: Tensor) -> Tensor | DensityLaw | None:
    if density is None:
        return None
    if callable(density):
        check_law(density, speed)
        return density
    if isinstance(density, str):
        raise ModelError(f"the density must be an array or a law, not the text {density!r}. Try `bcmtorch.gardner`.")
    values = as_float_tensor(density, "the density", ModelError).to(speed)
    if values.shape != speed.shape:
        raise ModelError(
            f"the density has the shape {tuple(values.shape)}, but the speed has {tuple(speed.shape)}. "
            "Pass one density for each cell, as (nz, nx), or a law."
        )
    _check_positive(values, "density", "densities")
    return values


def _check_positive(values: Tensor, name: str, plural: str) -> None:
    low, high = values.detach().aminmax()  # Both are NaN if any cell is.
    if not ((low > 0) & high.isfinite()):
        bad = ~(values.detach().isfinite() & (values.detach() > 0))
        row, column = bad.nonzero()[0].tolist()
        raise ModelError(
            f"the {name} must be finite and positive, but {int(bad.sum())} of {bad.numel()} cells are not "
            f"(row {row}, column {column} is {values[row, column].item():g}). Replace them with real {plural}."
        )


def checked_model(model: VelocityModel) -> VelocityModel:
    if not isinstance(model, VelocityModel):
        raise ModelError(
            f"expected a VelocityModel, not {type(model).__name__}. Pass a result's `.model`, or wrap an array."
        )
    return model
