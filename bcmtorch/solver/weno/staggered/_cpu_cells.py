"""The two halves of a step, on a band of rows."""

from typing import NamedTuple

from ..._cpu.simd import (
    Pointer,
    allow_in_kernels,
    anchored,
    apart,
    from_left,
    inlined,
    lanes,
    load,
    splat,
    store,
)
from ..._cpu.sweep import Grid, undamped_columns
from .._cpu_stencil import Stencil, from_pressure, from_velocity, unit_of
from . import _formulas
from ._formulas import begin_pressure, damped_step, finish_pressure

allow_in_kernels(_formulas)

SPLIT, PENDING = 3, 4  # Their planes. Those of wx and wz are the numbers of their axes, 1 and 2.


class Band(NamedTuple):
    """The cells first ≤ i < last and left ≤ j < right. The pointers are those of the grid's first cell."""

    p: Pointer  # The other fields follow a plane apart, as do the medium's planes.
    medium: Pointer
    layer_x: Pointer
    layer_z: Pointer
    first: int
    last: int
    left: int
    right: int


@inlined
def _inner_velocity(band: Band, grid: Grid, stencil: Stencil, density: bool, i: int, begin: int, end: int) -> None:
    row, width, unit = i * grid.pitch, lanes(band.p), unit_of(stencil)
    wx, wz, pending = grid.plane, 2 * grid.plane, PENDING * grid.plane
    p, medium = anchored(band.p, row + begin - width), anchored(band.medium, row + begin - width)
    last_east = from_pressure(p, medium, grid, stencil, density, 1)[2]
    for j in range(row + begin, row + end, width):
        p, medium = anchored(band.p, j), anchored(band.medium, j)
        x_push, _, east = from_pressure(p, medium, grid, stencil, density, 1)
        z_push, top, bottom = from_pressure(p, medium, grid, stencil, density, 2)
        store(p, wx, load(p, wx) + x_push * unit)
        store(p, wz, load(p, wz) + z_push * unit)
        store(p, pending, load(medium, 0) * (east - from_left(last_east, east) + bottom - top) * (2 * unit))
        last_east = east


@inlined
def _layer_velocity(band: Band, grid: Grid, stencil: Stencil, i: int, begin: int, end: int) -> None:
    unit = unit_of(stencil)
    wx, wz, split, pending = grid.plane, 2 * grid.plane, SPLIT * grid.plane, PENDING * grid.plane
    a_z, z_inverse = splat(band.p, band.layer_z[i]), splat(band.p, band.layer_z[grid.nz + 1 + i])
    for j in range(begin, end, lanes(band.p)):
        p, medium = anchored(band.p, i * grid.pitch + j), anchored(band.medium, i * grid.pitch + j)
        a_x, x_inverse = load(band.layer_x, j), load(band.layer_x, grid.nx + 1 + j)
        x_push, west, east = from_pressure(p, medium, grid, stencil, stencil.density, 1)
        z_push, top, bottom = from_pressure(p, medium, grid, stencil, stencil.density, 2)
        store(p, wx, damped_step(load(p, wx), x_push * unit, a_x, x_inverse))
        store(p, wz, damped_step(load(p, wz), z_push * unit, a_z, z_inverse))
        x_rate, z_rate = (east - west) * (2 * unit), (bottom - top) * (2 * unit)
        begun = begin_pressure(load(p, split), x_rate, z_rate, load(medium, 0), a_x, a_z)
        store(p, pending, begun[0])
        store(p, split, begun[1])


@apart
def step_velocity(band: Band, grid: Grid, stencil: Stencil) -> None:
    """Also begins the pressure's step, while the rows around still hold the old pressure."""
    for i in range(band.first, band.last):
        begin, end = undamped_columns(grid, i, band.left, band.right)
        if stencil.density:  # Spelled out, so that the loop is compiled without branches.
            _inner_velocity(band, grid, stencil, True, i, begin, end)
        else:
            _inner_velocity(band, grid, stencil, False, i, begin, end)
        for side in range(2):
            _layer_velocity(band, grid, stencil, i, end if side else band.left, band.right if side else begin)


@inlined
def _layer_pressure(band: Band, grid: Grid, stencil: Stencil, i: int, begin: int, end: int) -> None:
    row, split, pending, unit = i * grid.pitch, SPLIT * grid.plane, PENDING * grid.plane, unit_of(stencil)
    a_z, z_inverse = splat(band.p, band.layer_z[i]), splat(band.p, band.layer_z[grid.nz + 1 + i])
    for j in range(begin, end, lanes(band.p)):
        p, modulus = anchored(band.p, row + j), load(band.medium, row + j)
        x_inverse = load(band.layer_x, grid.nx + 1 + j)
        x_rate, z_rate = from_velocity(p, grid, stencil, 1) * unit, from_velocity(p, grid, stencil, 2) * unit
        new = finish_pressure(
            load(p, 0), load(p, pending), load(p, split), x_rate, z_rate, modulus, x_inverse, a_z, z_inverse
        )
        store(p, 0, new[0])
        store(p, split, new[1])


@apart
def step_pressure(band: Band, grid: Grid, stencil: Stencil) -> None:
    for i in range(band.first, band.last):
        begin, end = undamped_columns(grid, i, band.left, band.right)
        for j in range(i * grid.pitch + begin, i * grid.pitch + end, lanes(band.p)):
            p = anchored(band.p, j)
            rate = (from_velocity(p, grid, stencil, 1) + from_velocity(p, grid, stencil, 2)) * unit_of(stencil)
            store(p, 0, load(p, 0) + (load(p, PENDING * grid.plane) + load(band.medium, j) * rate))
        for side in range(2):
            _layer_pressure(band, grid, stencil, i, end if side else band.left, band.right if side else begin)
