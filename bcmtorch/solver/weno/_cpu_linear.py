"""A stage of the linear scheme. Each cell finds the fluxes on both of its faces, so no row waits for another."""

from .._cpu.simd import Lanes, Pointer, at, inlined, lanes, load, splat, store
from .._cpu.sweep import Grid, Job, undamped_columns
from ._cpu_stencil import Row, Stencil, combine, face_mean, half_jump, order_of, over_density, step_in_layer, upwind_of
from ._linear import linear_half_jump, linear_slope


@inlined
def _three(field: Pointer, j: int, gap: int) -> tuple[Lanes, Lanes, Lanes]:
    return load(field, j), load(field, j + gap), load(field, j + 2 * gap)


@inlined
def _differences(row: Row, grid: Grid, stencil: Stencil, axis: int, j: int) -> tuple[Lanes, Lanes]:
    """δw* and δp* along x, which is `axis` 1, or along z, which is 2. Both lack the factor `_unit`."""
    gap, order = 1 if axis == 1 else grid.pitch, order_of(stencil)
    w, upwind = at(row.source, axis * grid.plane), upwind_of(row.medium, grid, stencil, axis)
    (p0, p1, p2), (p4, p5, p6) = _three(row.source, j - 3 * gap, gap), _three(row.source, j + gap, gap)
    (w0, w1, w2), (w4, w5, w6), p3 = _three(w, j - 3 * gap, gap), _three(w, j + gap, gap), load(row.source, j)
    first = load(upwind, j) * linear_half_jump(p0, p1, p2, p3, p4, p5, order)
    second = load(upwind, j + gap) * linear_half_jump(p1, p2, p3, p4, p5, p6, order)
    w_slope, p_slope = linear_slope(w0, w1, w2, w4, w5, w6, order), linear_slope(p0, p1, p2, p4, p5, p6, order)
    return w_slope + 2 * (second - first), p_slope


@inlined
def _unit(stencil: Stencil) -> float:
    return 1 / 60 if order_of(stencil) == 5 else 1 / 12


@inlined
def linear_row(
    job: Job, row: Row, grid: Grid, stencil: Stencil, z_rates: Pointer, i: int, left: int, right: int
) -> None:
    """One loop for each axis, since both together would not fit in the registers. `z_rates` is scratch."""
    source, plane, unit = row.source, grid.plane, _unit(stencil)
    layer_x, sigma_z = at(job.layer_x, 0), splat(source, 2 * at(job.layer_z, i)[0])
    for j in range(left, right, lanes(source)):
        z_rate, push = _differences(row, grid, stencil, 2, j)
        wz_rate = over_density(push, row.medium, j, grid, stencil) * unit - sigma_z * load(source, j + 2 * plane)
        combine(row, j + 2 * plane, wz_rate)
        store(z_rates, j, z_rate)
    begin, end = undamped_columns(grid, i, left, right)
    for j in range(begin, end, lanes(source)):
        x_rate, push = _differences(row, grid, stencil, 1, j)
        combine(row, j + plane, over_density(push, row.medium, j, grid, stencil) * unit)
        combine(row, j, load(row.medium, j) * (x_rate + load(z_rates, j)) * unit)
    for side in range(2):
        for j in range(end if side else left, right if side else begin, lanes(source)):
            x_rate, push = _differences(row, grid, stencil, 1, j)
            push, sigma_x = over_density(push, row.medium, j, grid, stencil) * unit, 2 * load(layer_x, j)
            step_in_layer(row, grid, j, x_rate * unit, load(z_rates, j) * unit, push, sigma_x, sigma_z)


@inlined
def top_flux(row: Row, grid: Grid, stencil: Stencil, j: int) -> Lanes:
    """w* on the top faces."""
    damping = 2 * load(upwind_of(row.medium, grid, stencil, 2), j) * half_jump(row.source, j, grid.pitch, stencil)
    return face_mean(at(row.source, 2 * grid.plane), j, grid.pitch, stencil) + damping
