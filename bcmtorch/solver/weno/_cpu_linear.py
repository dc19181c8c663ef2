"""A stage of the linear scheme. Each cell finds the fluxes on both of its faces, so no row waits for another."""

from .._cpu.simd import VECTOR_BYTES, Lanes, Pointer, anchored, at, inlined, lanes, load, neighbours, splat, store
from .._cpu.sweep import Grid, Job, undamped_columns
from ._cpu_stencil import (
    Row,
    Stencil,
    combine,
    face_mean,
    from_cell,
    half_jump,
    order_of,
    over_density,
    step_in_layer,
    upwind_of,
)
from ._linear import linear_half_jump, linear_slope

_WHOLE_LINES = VECTOR_BYTES == 64  # A vector fills a cache line, so that every unaligned one would straddle two.
BAND = 4 if _WHOLE_LINES else 1  # Rows that a stage takes at a time. With shorter vectors, more were slower.


@inlined
def _seven(cell: Pointer, grid: Grid, axis: int) -> tuple[Lanes, ...]:
    """The cells around this one along x, which is `axis` 1, or along z, which is 2."""
    here, gap = load(cell, 0), 1 if axis == 1 else grid.pitch
    if axis == 1 and _WHOLE_LINES:
        before, after = load(cell, -lanes(cell)), load(cell, lanes(cell))
        (v2, v4), (v1, v5) = neighbours(before, here, after, 1), neighbours(before, here, after, 2)
        v0, v6 = neighbours(before, here, after, 3)
    else:
        v0, v1, v2 = load(cell, -3 * gap), load(cell, -2 * gap), load(cell, -gap)
        v4, v5, v6 = load(cell, gap), load(cell, 2 * gap), load(cell, 3 * gap)
    return v0, v1, v2, here, v4, v5, v6


@inlined
def _differences(cell: Row, grid: Grid, stencil: Stencil, axis: int) -> tuple[Lanes, Lanes]:
    """δw* and δp* along that axis. Both lack the factor `_unit`."""
    gap, order = 1 if axis == 1 else grid.pitch, order_of(stencil)
    upwind = upwind_of(cell.medium, grid, stencil, axis)
    p0, p1, p2, p3, p4, p5, p6 = _seven(cell.source, grid, axis)
    w0, w1, w2, _, w4, w5, w6 = _seven(anchored(cell.source, axis * grid.plane), grid, axis)
    first = load(upwind, 0) * linear_half_jump(p0, p1, p2, p3, p4, p5, order)
    second = load(upwind, gap) * linear_half_jump(p1, p2, p3, p4, p5, p6, order)
    w_slope, p_slope = linear_slope(w0, w1, w2, w4, w5, w6, order), linear_slope(p0, p1, p2, p4, p5, p6, order)
    return w_slope + 2 * (second - first), p_slope


@inlined
def _unit(stencil: Stencil) -> float:
    return 1 / 60 if order_of(stencil) == 5 else 1 / 12


@inlined
def linear_down(
    job: Job, row: Row, grid: Grid, stencil: Stencil, z_rates: Pointer, first: int, last: int, left: int, right: int
) -> None:
    """Step wz in the band that begins with `row`, and leave δw* along z in the rows of `z_rates`.

    By columns, since a row's neighbours would leave the first cache before the next row needs them.
    """
    wz, unit = 2 * grid.plane, _unit(stencil)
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
    layer_x, sigma_z, unit = at(job.layer_x, 0), splat(z_rates, 2 * at(job.layer_z, i)[0]), _unit(stencil)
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


@inlined
def top_flux(row: Row, grid: Grid, stencil: Stencil, j: int) -> Lanes:
    """w* on the top faces."""
    damping = 2 * load(upwind_of(row.medium, grid, stencil, 2), j) * half_jump(row.source, j, grid.pitch, stencil)
    return face_mean(at(row.source, 2 * grid.plane), j, grid.pitch, stencil) + damping
