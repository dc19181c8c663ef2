"""What the WENO kernels know of their scheme, and the row of cells that they work on."""

from typing import Any, NamedTuple, TypeAlias

from .._cpu.simd import (
    VECTOR_BYTES,
    Lanes,
    Pointer,
    allow_in_kernels,
    anchored,
    at,
    inlined,
    lanes,
    load,
    neighbours,
    routine,
    splat,
    store,
)
from .._cpu.sweep import Grid, mirror_even, mirror_odd
from .._layout import HALO
from . import _formulas, _linear
from ._central_upwind import CentralUpwind
from ._formulas import runge_kutta, split_layer_rates
from ._linear import alertness, linear_half_jump, linear_slope

allow_in_kernels(_formulas)
allow_in_kernels(_linear)

REACH = 3
WHOLE_LINES = VECTOR_BYTES == 64  # A vector fills a cache line, so that every unaligned one would straddle two.
Flag: TypeAlias = tuple[bool, ...]  # (True,) or ().


class Stencil(NamedTuple):
    """A tuple's length is part of its type, so each order and each choice of flags is compiled on its own."""

    mean_weights: tuple[float, ...]
    jump_weights: tuple[float, ...]
    epsilon: float
    sensitivity: float  # Of the hybrid scheme's switch. At zero the scheme is linear.
    hybrid: Flag
    textbook: Flag
    density: bool  # Loops get a copy for each case, which costs less than compiling all of the kernel again.


def linear_stencil(scheme: CentralUpwind, dtype: Any, density: bool) -> Stencil:
    mean, jump = (tuple(map(dtype.type, each)) for each in (scheme._mean_weights, scheme._jump_weights))
    return Stencil(mean, jump, dtype.type(0), dtype.type(0), (True,), (), density)


class Row(NamedTuple):
    """One row in one stage: target = base + weight·(source − base + the source's rate).

    The first three point to p; wx, wz and the split field follow a plane apart, as do the medium's planes.
    """

    base: Pointer
    source: Pointer
    target: Pointer
    medium: Pointer
    weight: float


@inlined
def from_cell(row: Row, j: int) -> Row:
    """The rest of the row, for one pass of a loop."""
    base, source, target = anchored(row.base, j), anchored(row.source, j), anchored(row.target, j)
    return Row(base, source, target, anchored(row.medium, j), row.weight)


@inlined
def order_of(stencil: Stencil) -> int:
    return 2 * len(stencil.mean_weights) - 1


@inlined
def unit_of(stencil: Stencil) -> float:
    """The factor that `linear_slope` and `linear_half_jump` leave out."""
    return 1 / 60 if order_of(stencil) == 5 else 1 / 12


@inlined
def sensitivity_down(stencil: Stencil, row: int) -> float:
    """Of the switch along z."""
    return stencil.sensitivity * alertness(row, order_of(stencil)) ** 2


@inlined
def upwind_of(medium: Pointer, grid: Grid, stencil: Stencil, axis: int) -> Pointer:
    """The plane of the faces across x, which is `axis` 1, or across z, which is 2."""
    return at(medium, (axis + stencil.density) * grid.plane)


@inlined
def over_density(value: Lanes, medium: Pointer, j: int, grid: Grid, stencil: Stencil) -> Lanes:
    return value * load(medium, j + grid.plane) if stencil.density else value


@routine
def mirror_fields(p: Pointer, grid: Grid, surface: Pointer, scale: float, left: int, right: int) -> None:
    """Fill the rows above the top. The pressure there is scale·surface, or under a rigid top wz is."""
    wz = at(p, 2 * grid.plane)
    mirror_odd(wz if grid.rigid_top else p, grid.pitch, HALO, surface, scale, left, right)
    mirror_even(p if grid.rigid_top else wz, grid.pitch, HALO, left, right)


@inlined
def five_cells(p: Pointer, j: int, gap: int) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    return load(p, j - 2 * gap), load(p, j - gap), load(p, j), load(p, j + gap), load(p, j + 2 * gap)


@inlined
def _seven_cells(cell: Pointer, grid: Grid, axis: int) -> tuple[Lanes, ...]:
    """The cells around this one along x, which is `axis` 1, or along z, which is 2."""
    here, gap = load(cell, 0), 1 if axis == 1 else grid.pitch
    if axis == 1 and WHOLE_LINES:
        before, after = load(cell, -lanes(cell)), load(cell, lanes(cell))
        (v2, v4), (v1, v5) = neighbours(before, here, after, 1), neighbours(before, here, after, 2)
        v0, v6 = neighbours(before, here, after, 3)
    else:
        v0, v1, v2 = load(cell, -3 * gap), load(cell, -2 * gap), load(cell, -gap)
        v4, v5, v6 = load(cell, gap), load(cell, 2 * gap), load(cell, 3 * gap)
    return v0, v1, v2, here, v4, v5, v6


@inlined
def from_pressure(
    p: Pointer, medium: Pointer, grid: Grid, stencil: Stencil, density: bool, axis: int
) -> tuple[Lanes, Lanes, Lanes]:
    """The linear scheme's δp*/ρ along that axis, and half of what the jumps of p add to w* on the cell's two faces.

    All three lack the factor `unit_of`.
    """
    gap, upwind, order = 1 if axis == 1 else grid.pitch, (axis + density) * grid.plane, order_of(stencil)
    p0, p1, p2, p3, p4, p5, p6 = _seven_cells(p, grid, axis)
    first = load(medium, upwind) * linear_half_jump(p0, p1, p2, p3, p4, p5, order)
    second = load(medium, upwind + gap) * linear_half_jump(p1, p2, p3, p4, p5, p6, order)
    push = linear_slope(p0, p1, p2, p4, p5, p6, order)
    return push * load(medium, grid.plane) if density else push, first, second


@inlined
def from_velocity(p: Pointer, grid: Grid, stencil: Stencil, axis: int) -> Lanes:
    """The rest of δw* along that axis, without the same factor."""
    w0, w1, w2, _, w4, w5, w6 = _seven_cells(anchored(p, axis * grid.plane), grid, axis)
    return linear_slope(w0, w1, w2, w4, w5, w6, order_of(stencil))


@inlined
def combine(row: Row, j: int, rate: Lanes) -> None:
    store(row.target, j, runge_kutta(load(row.base, j), load(row.source, j), rate, row.weight))


@inlined
def step_in_layer(
    row: Row, grid: Grid, j: int, x_rate: Lanes, z_rate: Lanes, push: Lanes, sigma_x: Lanes, sigma_z: Lanes
) -> None:
    """Step p, wx and the split field in the absorbing layer, from δw* along each axis and δp*/ρ along x."""
    p, wx, split = load(row.source, j), load(row.source, j + grid.plane), load(row.source, j + 3 * grid.plane)
    p_rate, split_rate = split_layer_rates(p, split, x_rate, z_rate, load(row.medium, j), sigma_x, sigma_z)
    combine(row, j, p_rate)
    combine(row, j + grid.plane, push - sigma_x * wx)
    combine(row, j + 3 * grid.plane, split_rate)


@inlined
def face_mean(w: Pointer, j: int, gap: int, stencil: Stencil) -> Lanes:
    """½(w⁻ + w⁺) on the face before cell j, along the axis whose cells are `gap` apart."""
    total = splat(w, 0)
    for k in range(len(stencil.mean_weights)):
        total = total + (load(w, j + k * gap) + load(w, j - (k + 1) * gap)) * stencil.mean_weights[k]
    return total


@inlined
def half_jump(w: Pointer, j: int, gap: int, stencil: Stencil) -> Lanes:
    """½(w⁺ − w⁻) on the same face."""
    total = splat(w, 0)
    for k in range(len(stencil.jump_weights)):
        total = total + (load(w, j + k * gap) - load(w, j - (k + 1) * gap)) * stencil.jump_weights[k]
    return total


@inlined
def top_flux(p: Pointer, medium: Pointer, grid: Grid, stencil: Stencil, j: int) -> Lanes:
    """The linear scheme's w* on the top faces."""
    damping = 2 * load(upwind_of(medium, grid, stencil, 2), j) * half_jump(p, j, grid.pitch, stencil)
    return face_mean(at(p, 2 * grid.plane), j, grid.pitch, stencil) + damping
