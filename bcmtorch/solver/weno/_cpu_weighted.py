"""A stage of the scheme whose weights act everywhere. Those are costly, so each face's fluxes are found only once."""

from .._cpu.simd import Lanes, Pointer, anchored, at, from_left, inlined, lanes, load, routine, splat, store
from .._cpu.sweep import Grid, Job, undamped_columns
from ._cpu_stencil import (
    Row,
    Stencil,
    combine,
    face_mean,
    five_cells,
    from_cell,
    half_jump,
    order_of,
    over_density,
    step_in_layer,
    upwind_of,
)
from ._formulas import central_upwind, weno3_edges, weno5_edges


@inlined
def _edges(p: Pointer, j: int, gap: int, stencil: Stencil) -> tuple[Lanes, Lanes]:
    v0, v1, v2, v3, v4 = five_cells(p, j, gap)
    if order_of(stencil) == 5:
        return weno5_edges(v0, v1, v2, v3, v4, splat(p, stencil.epsilon))
    return weno3_edges(v0, v1, v2, v3, v4, splat(p, stencil.epsilon))


@inlined
def _fluxes(before: Lanes, after: Lanes, w: Pointer, j: int, gap: int, upwind: Lanes, stencil: Stencil) -> Lanes:
    """w* and p* on the face before cell j, from the edges on its two sides."""
    w_flux, p_flux = central_upwind(before, after, face_mean(w, j, gap, stencil), upwind)
    if len(stencil.textbook):
        p_flux = p_flux + half_jump(w, j, gap, stencil) / (2 * upwind)
    return w_flux, p_flux


@routine
def weighted_down(
    row: Row, grid: Grid, stencil: Stencil, z_rates: Pointer, carried: Pointer, damping: float, left: int, right: int
) -> None:
    """Step wz, and keep δw* in `z_rates`. `carried` holds w* and p* on the top faces, and this row's lower edges."""
    pitch, sigma_z = grid.pitch, splat(row.source, damping)
    for j in range(left, right, lanes(z_rates)):
        cell, wz, top = from_cell(row, j), anchored(row.source, 2 * grid.plane + j), anchored(carried, j)
        low, high = _edges(cell.source, pitch, pitch, stencil)
        upwind = load(upwind_of(cell.medium, grid, stencil, 2), pitch)
        w_flux, p_flux = _fluxes(load(top, 2 * pitch), low, wz, pitch, pitch, upwind, stencil)
        push = over_density(p_flux - load(top, pitch), cell.medium, 0, grid, stencil)
        combine(cell, 2 * grid.plane, push - sigma_z * load(wz, 0))
        store(z_rates, j, w_flux - load(top, 0))
        store(top, 0, w_flux)
        store(top, pitch, p_flux)
        store(top, 2 * pitch, high)


@routine
def weighted_across(
    job: Job, row: Row, grid: Grid, stencil: Stencil, z_rates: Pointer, i: int, left: int, right: int
) -> None:
    """Step the other fields. The first vector serves only to find the face before the next."""
    east, upwind = at(row.source, 1), at(upwind_of(row.medium, grid, stencil, 1), 1)
    begin, end = undamped_columns(grid, i, left, right)
    layer_x, sigma_z = at(job.layer_x, 0), splat(east, 2 * at(job.layer_z, i)[0])
    last_high = last_w_flux = last_p_flux = splat(east, 0)
    for j in range(left - lanes(east), right, lanes(east)):
        low, high = _edges(east, j, 1, stencil)
        w_flux, p_flux = _fluxes(from_left(last_high, high), low, at(east, grid.plane), j, 1, load(upwind, j), stencil)
        x_rate = w_flux - from_left(last_w_flux, w_flux)
        push = over_density(p_flux - from_left(last_p_flux, p_flux), row.medium, j, grid, stencil)
        if begin <= j < end:
            combine(row, j + grid.plane, push)
            combine(row, j, load(row.medium, j) * (x_rate + load(z_rates, j)))
        elif j >= left:
            step_in_layer(row, grid, j, x_rate, load(z_rates, j), push, 2 * load(layer_x, j), sigma_z)
        last_high, last_w_flux, last_p_flux = high, w_flux, p_flux
