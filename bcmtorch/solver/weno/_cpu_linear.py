"""A stage of the linear scheme. Each cell finds the fluxes on its top and its bottom, so no row waits for another."""

from .._cpu.simd import Pointer, apart, from_left, inlined, lanes, load, splat, store
from .._cpu.sweep import Grid, undamped_columns
from ._cpu_stencil import (
    WHOLE_LINES,
    Row,
    Stencil,
    combine,
    from_cell,
    from_pressure,
    from_velocity,
    step_in_layer,
    unit_of,
)

BAND = 4 if WHOLE_LINES else 1  # Rows that a stage takes at a time. With shorter vectors, more were slower.


@inlined
def _down(
    row: Row,
    grid: Grid,
    stencil: Stencil,
    density: bool,
    layer_z: Pointer,
    z_rates: Pointer,
    rows: int,
    left: int,
    right: int,
) -> None:
    wz, unit = 2 * grid.plane, unit_of(stencil)
    for j in range(left, right, lanes(z_rates)):
        for i in range(rows if BAND > 1 else 1):  # Spelled out, so that a loop over one row vanishes.
            offset = i * grid.pitch + j
            cell, sigma_z = from_cell(row, offset), 2 * splat(z_rates, layer_z[i])
            push, top, bottom = from_pressure(cell.source, cell.medium, grid, stencil, density, 2)
            z_rate = from_velocity(cell.source, grid, stencil, 2) + 2 * (bottom - top)
            combine(cell, wz, push * unit - sigma_z * load(cell.source, wz))
            store(z_rates, offset, z_rate)


@apart
def linear_down(
    row: Row, grid: Grid, stencil: Stencil, layer_z: Pointer, z_rates: Pointer, rows: int, left: int, right: int
) -> None:
    """Step wz in the band that begins with `row` and `layer_z`, and leave δw* along z in the rows of `z_rates`.

    By columns, since a row's neighbours would leave the first cache before the next row needs them.
    """
    if stencil.density:  # Spelled out, so that the loop is compiled without branches.
        _down(row, grid, stencil, True, layer_z, z_rates, rows, left, right)
    else:
        _down(row, grid, stencil, False, layer_z, z_rates, rows, left, right)


@inlined
def _inner_across(
    row: Row, grid: Grid, stencil: Stencil, density: bool, z_rates: Pointer, begin: int, end: int
) -> None:
    unit, cell = unit_of(stencil), from_cell(row, begin - lanes(z_rates))
    last_east = from_pressure(cell.source, cell.medium, grid, stencil, density, 1)[2]
    for j in range(begin, end, lanes(z_rates)):
        cell = from_cell(row, j)
        push, _, east = from_pressure(cell.source, cell.medium, grid, stencil, density, 1)
        x_rate = from_velocity(cell.source, grid, stencil, 1) + 2 * (east - from_left(last_east, east))
        combine(cell, grid.plane, push * unit)
        combine(cell, 0, load(cell.medium, 0) * (x_rate + load(z_rates, j)) * unit)
        last_east = east


@apart
def linear_across(
    row: Row,
    grid: Grid,
    stencil: Stencil,
    layer_x: Pointer,
    layer_z: Pointer,
    z_rates: Pointer,
    i: int,
    left: int,
    right: int,
) -> None:
    """Step the other fields in one row of that band. Both axes in one loop would not fit in the registers."""
    sigma_z, unit = splat(z_rates, 2 * layer_z[i]), unit_of(stencil)
    begin, end = undamped_columns(grid, i, left, right)
    if stencil.density:
        _inner_across(row, grid, stencil, True, z_rates, begin, end)
    else:
        _inner_across(row, grid, stencil, False, z_rates, begin, end)
    for side in range(2):
        for j in range(end if side else left, right if side else begin, lanes(z_rates)):
            cell = from_cell(row, j)
            push, west, east = from_pressure(cell.source, cell.medium, grid, stencil, stencil.density, 1)
            x_rate, sigma_x = from_velocity(cell.source, grid, stencil, 1) + 2 * (east - west), 2 * load(layer_x, j)
            step_in_layer(cell, grid, 0, x_rate * unit, load(z_rates, j) * unit, push * unit, sigma_x, sigma_z)
