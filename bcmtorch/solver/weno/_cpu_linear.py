"""A stage of the linear scheme. Each cell finds the fluxes on both of its faces, so no row waits for another."""

from .._cpu.simd import Lanes, Pointer, anchored, at, inlined, lanes, load, splat, store
from .._cpu.sweep import Grid, Job, undamped_columns
from ._cpu_stencil import (
    WHOLE_LINES,
    Row,
    Stencil,
    combine,
    from_cell,
    order_of,
    over_density,
    seven_cells,
    step_in_layer,
    unit_of,
    upwind_of,
)
from ._linear import linear_half_jump, linear_slope

BAND = 4 if WHOLE_LINES else 1  # Rows that a stage takes at a time. With shorter vectors, more were slower.


@inlined
def _differences(cell: Row, grid: Grid, stencil: Stencil, axis: int) -> tuple[Lanes, Lanes]:
    """δw* and δp* along that axis. Both lack the factor `unit_of`."""
    gap, order = 1 if axis == 1 else grid.pitch, order_of(stencil)
    upwind = upwind_of(cell.medium, grid, stencil, axis)
    p0, p1, p2, p3, p4, p5, p6 = seven_cells(cell.source, grid, axis)
    w0, w1, w2, _, w4, w5, w6 = seven_cells(anchored(cell.source, axis * grid.plane), grid, axis)
    first = load(upwind, 0) * linear_half_jump(p0, p1, p2, p3, p4, p5, order)
    second = load(upwind, gap) * linear_half_jump(p1, p2, p3, p4, p5, p6, order)
    w_slope, p_slope = linear_slope(w0, w1, w2, w4, w5, w6, order), linear_slope(p0, p1, p2, p4, p5, p6, order)
    return w_slope + 2 * (second - first), p_slope


@inlined
def linear_down(
    job: Job, row: Row, grid: Grid, stencil: Stencil, z_rates: Pointer, first: int, last: int, left: int, right: int
) -> None:
    """Step wz in the band that begins with `row`, and leave δw* along z in the rows of `z_rates`.

    By columns, since a row's neighbours would leave the first cache before the next row needs them.
    """
    wz, unit = 2 * grid.plane, unit_of(stencil)
    for j in range(left, right, lanes(z_rates)):
        for i in range(first, last if BAND > 1 else first + 1):  # Spelled out, so that a loop over one row vanishes.
            offset = (i - first) * grid.pitch + j
            cell, sigma_z = from_cell(row, offset), 2 * splat(z_rates, at(job.layer_z, i)[0])
            z_rate, push = _differences(cell, grid, stencil, 2)
            push = over_density(push, cell.medium, 0, grid, stencil) * unit
            combine(cell, wz, push - sigma_z * load(cell.source, wz))
            store(z_rates, offset, z_rate)


@inlined
def linear_across(
    job: Job, row: Row, grid: Grid, stencil: Stencil, z_rates: Pointer, i: int, left: int, right: int
) -> None:
    """Step the other fields in one row of that band. Both axes in one loop would not fit in the registers."""
    layer_x, sigma_z, unit = at(job.layer_x, 0), splat(z_rates, 2 * at(job.layer_z, i)[0]), unit_of(stencil)
    begin, end = undamped_columns(grid, i, left, right)
    for j in range(begin, end, lanes(z_rates)):
        cell = from_cell(row, j)
        x_rate, push = _differences(cell, grid, stencil, 1)
        combine(cell, grid.plane, over_density(push, cell.medium, 0, grid, stencil) * unit)
        combine(cell, 0, load(cell.medium, 0) * (x_rate + load(z_rates, j)) * unit)
    for side in range(2):
        for j in range(end if side else left, right if side else begin, lanes(z_rates)):
            cell = from_cell(row, j)
            x_rate, push = _differences(cell, grid, stencil, 1)
            push, sigma_x = over_density(push, cell.medium, 0, grid, stencil) * unit, 2 * load(layer_x, j)
            step_in_layer(cell, grid, 0, x_rate * unit, load(z_rates, j) * unit, push, sigma_x, sigma_z)
