"""The forward WENO kernel. The three stages of a step share one sweep."""

from typing import NamedTuple

from ..._tensors import Array
from .._arithmetic import central_upwind, runge_kutta, split_layer_rates, weno3_edges, weno5_edges
from .._layout import HALO
from .._schemes import STAGE_WEIGHTS
from .simd import Lanes, Pointer, at, inlined, kernel, lanes, load, routine, splat, store, store_past_cache
from .sweep import FLUSH_DENORMALS, Grid, Job, cancelled, finish, mirror_even, mirror_odd, swap_float_mode, trail

REACH = 3
TAPE_MARGIN = 8  # Columns kept on each side of a box.
SCRATCH_ROWS = 40  # Enough for the adjoint too.


class Stencil(NamedTuple):
    """The tuples' length is part of their type, so each order is compiled on its own."""

    mean_weights: tuple[float, ...]
    jump_weights: tuple[float, ...]
    epsilon: float
    textbook: bool


@inlined
def half_jump(w: Pointer, j: int, gap: int, stencil: Stencil) -> Lanes:
    """½(w⁺ − w⁻) on the face before cell j, along the axis whose cells are `gap` apart."""
    total = splat(w, 0)
    for k in range(len(stencil.jump_weights)):
        total = total + (load(w, j + k * gap) - load(w, j - (k + 1) * gap)) * stencil.jump_weights[k]
    return total


@routine
def _edges(p: Pointer, gap: int, stencil: Stencil, low: Pointer, high: Pointer, left: int, right: int) -> None:
    epsilon = splat(p, stencil.epsilon)
    for j in range(left, right, lanes(p)):
        v0, v1, v2, v3, v4 = load(p, j - 2 * gap), load(p, j - gap), load(p, j), load(p, j + gap), load(p, j + 2 * gap)
        if len(stencil.mean_weights) == 3:
            low_edge, high_edge = weno5_edges(v0, v1, v2, v3, v4, epsilon)
        else:
            low_edge, high_edge = weno3_edges(v0, v1, v2, v3, v4, epsilon)
        store(low, j, low_edge)
        store(high, j, high_edge)


@routine
def _fluxes(
    before: Pointer,
    after: Pointer,
    w: Pointer,
    gap: int,
    upwind: Pointer,
    stencil: Stencil,
    w_flux: Pointer,
    p_flux: Pointer,
    left: int,
    right: int,
) -> None:
    """w* and p* on the faces before the cells at `w`."""
    for j in range(left, right, lanes(w)):
        mean = splat(w, 0)
        for k in range(len(stencil.mean_weights)):
            mean = mean + (load(w, j + k * gap) + load(w, j - (k + 1) * gap)) * stencil.mean_weights[k]
        w_star, p_star = central_upwind(load(before, j), load(after, j), mean, load(upwind, j))
        if stencil.textbook:
            p_star = p_star + half_jump(w, j, gap, stencil) / (2 * load(upwind, j))
        store(w_flux, j, w_star)
        store(p_flux, j, p_star)


class _Row(NamedTuple):
    """Pointers to p; wx, wz and the split field follow a plane apart. To w*; p* follows a row later."""

    base: Pointer
    source: Pointer
    target: Pointer
    courant2: Pointer
    across: Pointer
    top: Pointer
    bottom: Pointer
    weight: float


@inlined
def _combine(row: _Row, j: int, rate: Lanes) -> None:
    store(row.target, j, runge_kutta(load(row.base, j), load(row.source, j), rate, row.weight))


@inlined
def _differences(row: _Row, j: int) -> tuple[Lanes, Lanes]:
    return load(row.across, j + 1) - load(row.across, j), load(row.bottom, j) - load(row.top, j)


@inlined
def _inner_cells(row: _Row, grid: Grid, left: int, right: int) -> None:
    for j in range(left, right, lanes(row.base)):
        (x_rate, z_rate), (wx_rate, wz_rate) = _differences(row, j), _differences(row, j + grid.pitch)
        _combine(row, j, load(row.courant2, j) * (x_rate + z_rate))
        _combine(row, j + grid.plane, wx_rate)
        _combine(row, j + 2 * grid.plane, wz_rate)


@routine
def _layer_cells(row: _Row, grid: Grid, layer_x: Pointer, half_sigma_z: float, left: int, right: int) -> None:
    source, plane, sigma_z = row.source, grid.plane, splat(row.base, 2 * half_sigma_z)
    for j in range(left, right, lanes(source)):
        (x_rate, z_rate), (wx_rate, wz_rate) = _differences(row, j), _differences(row, j + grid.pitch)
        sigma_x = 2 * load(layer_x, j)
        p_rate, split_rate = split_layer_rates(
            load(source, j), load(source, j + 3 * plane), x_rate, z_rate, load(row.courant2, j), sigma_x, sigma_z
        )
        _combine(row, j, p_rate)
        _combine(row, j + plane, wx_rate - sigma_x * load(source, j + plane))
        _combine(row, j + 2 * plane, wz_rate - sigma_z * load(source, j + 2 * plane))
        _combine(row, j + 3 * plane, split_rate)


@inlined
def tape_of(job: Job, stencil: Stencil, step: int, stage: int) -> tuple[Pointer, int, int]:
    """Where the cell (0, 0) of this stage's p would lie on the tape, and the tape's pitch and plane."""
    box = at(job.boxes, 3 * step)
    pitch = box[2] - box[1] + 2 * TAPE_MARGIN
    plane = (box[0] + 2 * HALO) * pitch
    start = at(job.tape_offsets, step)[0] + stage * (3 if stencil.textbook else 1) * plane
    return at(job.tape, start + HALO * pitch + TAPE_MARGIN - box[1]), pitch, plane


@inlined
def _keep(job: Job, grid: Grid, stencil: Stencil, step: int, stage: int, i: int) -> None:
    """Copy this row of the stage's input to the tape; the halo's rows go with the first and the last."""
    box, source = at(job.boxes, 3 * step), at(job.state, grid.origin + 4 * stage * grid.plane)
    tape, pitch, plane = tape_of(job, stencil, step, stage)
    for field in range(3 if stencil.textbook else 1):
        for row in range(i if i else -HALO, i + 1 + (HALO if i == box[0] - 1 else 0)):
            to, start = at(tape, field * plane + row * pitch), at(source, field * grid.plane + row * grid.pitch)
            for j in range(box[1] - TAPE_MARGIN, box[2] + TAPE_MARGIN, lanes(source)):
                store_past_cache(to, j, load(start, j))


@inlined
def _stage_row(job: Job, grid: Grid, stencil: Stencil, scratch: Pointer, step: int, stage: int, i: int) -> None:
    box, pitch, plane = at(job.boxes, 3 * step), grid.pitch, grid.plane
    left, right, cell = box[1], box[2], grid.origin + i * grid.pitch
    p, medium = at(job.state, cell + 4 * stage * plane), at(job.medium, cell)
    wx, wz = at(p, plane), at(p, 2 * plane)
    # Rows of scratch: the edges and the fluxes across x, then what each stage hands from a row to the next.
    low, high, across = at(scratch, 0), at(scratch, 2 * pitch), at(scratch, 4 * pitch)
    carried = at(scratch, (7 + 6 * stage) * pitch)
    above, below = at(carried, (i & 1) * 3 * pitch), at(carried, (~i & 1) * 3 * pitch)
    top, bottom = at(above, pitch), at(below, pitch)
    if i == 0:
        mirror_odd(p, pitch, HALO, at(job.profile, 0), at(job.wavelet, 3 * step + stage)[0], left, right)
        mirror_even(wz, pitch, REACH, left, right)
        _edges(at(p, -pitch), pitch, stencil, low, below, left, right)
        _edges(p, pitch, stencil, low, above, left, right)
        _fluxes(below, low, wz, pitch, at(medium, 2 * plane), stencil, top, at(top, pitch), left, right)
        if stage == 0 and len(job.flux) and step % grid.stride == 0:
            for j in range(left, right, lanes(p)):
                store(job.flux, step // grid.stride * grid.nx + j, -load(top, j))
    if len(job.tape):
        _keep(job, grid, stencil, step, stage, i)
    _edges(at(p, pitch), pitch, stencil, low, below, left, right)
    upwind_below = at(medium, 2 * plane + pitch)
    _fluxes(above, low, at(wz, pitch), pitch, upwind_below, stencil, bottom, at(bottom, pitch), left, right)
    _edges(at(p, -1), 1, stencil, low, high, left, right + 2)
    _fluxes(high, at(low, 1), wx, 1, at(medium, plane), stencil, across, at(across, pitch), left, right + 1)

    target = at(job.state, cell + (4 * stage + 4 if stage < 2 else 0) * plane)
    row = _Row(at(job.state, cell), p, target, medium, across, top, bottom, STAGE_WEIGHTS[stage])
    begin = end = right
    if i < grid.inner_rows:
        begin = min(max(left, grid.inner_left), right)
        end = max(min(right, grid.inner_right), begin)
    _layer_cells(row, grid, at(job.layer_x, 0), at(job.layer_z, i)[0], left, begin)
    _inner_cells(row, grid, begin, end)
    _layer_cells(row, grid, at(job.layer_x, 0), at(job.layer_z, i)[0], end, right)


@kernel
def run(job: Job, grid: Grid, stencil: Stencil, member: int, scratch: Array) -> None:
    float_mode, signals = swap_float_mode(FLUSH_DENORMALS), at(job.signals, 0)
    for sweep in range(member, job.last - job.first, job.team):
        if cancelled(signals):
            break
        step = job.first + sweep
        rows = job.boxes[3 * step]
        for front in range(rows + 2 * REACH):
            if job.team > 1:
                trail(signals, job.team, sweep, front, front + 3 * REACH + HALO + 1)
            for stage in range(3):
                if 0 <= front - stage * REACH < rows:
                    _stage_row(job, grid, stencil, at(scratch, 0), step, stage, front - stage * REACH)
        finish(signals, job.team, sweep)
    swap_float_mode(float_mode)
