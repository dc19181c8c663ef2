"""The finite-difference kernel. The scheme is its own adjoint, so the same code also runs backwards."""

from typing import NamedTuple

from .._arithmetic import layer_flux, layer_leapfrog
from .simd import Lanes, Pointer, at, inlined, kernel, lanes, load, splat, store
from .sweep import FLUSH_DENORMALS, Grid, Job, cancelled, finish, mirror_odd, swap_float_mode, trail

_PLAIN, _KEEP, _CORRELATE = range(3)


class Stencil(NamedTuple):
    """The tuples' length is part of their type, so each order is compiled with its loops unrolled."""

    weights: tuple[float, ...]
    flux_weights: tuple[float, ...]
    centre: float
    scale: float


class _Row(NamedTuple):
    now: Pointer
    other: Pointer  # The previous level, which the next one overwrites.
    courant2: Pointer
    tape: Pointer
    gradient: Pointer
    pitch: int
    mode: int


@inlined
def _laplacian(u: Pointer, j: int, pitch: int, stencil: Stencil) -> Lanes:
    total = load(u, j) * stencil.centre
    for k in range(len(stencil.weights)):
        far = k + 1
        ring = (load(u, j - far) + load(u, j + far)) + (load(u, j - far * pitch) + load(u, j + far * pitch))
        total = total + ring * stencil.weights[k]
    return total * stencil.scale


@inlined
def _use_tape(row: _Row, j: int, now: Lanes, rate: Lanes) -> None:
    if row.mode == _KEEP:
        store(row.tape, j, rate)
    elif row.mode == _CORRELATE:
        store(row.gradient, j, load(row.gradient, j) + now * load(row.tape, j))


@inlined
def _inner_cells(row: _Row, stencil: Stencil, left: int, right: int) -> None:
    for j in range(left, right, lanes(row.now)):
        now, rate = load(row.now, j), _laplacian(row.now, j, row.pitch, stencil)
        store(row.other, j, now + ((now - load(row.other, j)) + load(row.courant2, j) * rate))
        _use_tape(row, j, now, rate)


@inlined
def _layer_cells(
    row: _Row, stencil: Stencil, grid: Grid, old: Pointer, new: Pointer, x: Pointer, z: Pointer, left: int, right: int
) -> None:
    """`old` and `new` are this row of the layer's memory across x; that across z lies two planes further."""
    u, pitch, down, xs, zs = row.now, row.pitch, 2 * grid.plane, grid.nx + 1, grid.nz + 1
    b, b_inverse = splat(u, z[0]), splat(u, z[zs])
    b_top, top_inverse, b_bottom, bottom_inverse = z[2 * zs], z[3 * zs], z[2 * zs + 1], z[3 * zs + 1]
    for j in range(left, right, lanes(u)):
        now, a = load(u, j), load(x, j)
        memory_x, memory_z = load(old, j), load(old, down + j)
        west = layer_flux(memory_x, now - load(u, j - 1), load(x, 2 * xs + j), b, load(x, 3 * xs + j))
        east = layer_flux(load(old, j + 1), load(u, j + 1) - now, load(x, 2 * xs + j + 1), b, load(x, 3 * xs + j + 1))
        top = layer_flux(memory_z, now - load(u, j - pitch), b_top, a, top_inverse)
        bottom = layer_flux(load(old, down + j + pitch), load(u, j + pitch) - now, b_bottom, a, bottom_inverse)
        rate = _laplacian(u, j, pitch, stencil) + ((east - west) + (bottom - top))
        push, inverse = load(row.courant2, j) * rate, load(x, xs + j) * b_inverse
        store(row.other, j, layer_leapfrog(now, load(row.other, j), push, a, b, inverse))
        store(new, j, 2 * west - memory_x)
        store(new, down + j, 2 * top - memory_z)
        _use_tape(row, j, now, rate)


@inlined
def _response(u: Pointer, j: int, pitch: int, f: Lanes, stencil: Stencil) -> Lanes:
    total = splat(u, 0)
    for k in range(len(stencil.flux_weights)):
        total = total + (f - load(u, j + k * pitch)) * stencil.flux_weights[k]
    return total


@inlined
def _drive(job: Job, grid: Grid, stencil: Stencil, u: Pointer, step: int, left: int, right: int) -> None:
    """Impose the control, and integrate the response by the trapezoid rule."""
    profile, integral = at(job.profile, 0), at(job.state, 6 * grid.plane)
    flux, recorded = at(job.flux, step // grid.stride * grid.nx), len(job.flux) > 0 and step % grid.stride == 0
    value = at(job.wavelet, step)[0]
    mirror_odd(u, grid.pitch, len(stencil.weights), profile, value, left, right)
    for j in range(left, right, lanes(u)):
        response = _response(u, j, grid.pitch, load(profile, j) * value, stencil)
        store(integral, j, load(integral, j) + response)
    if recorded:
        for j in range(0, grid.nx, lanes(u)):
            total = load(integral, j)
            if left <= j < right:
                total = total - 0.5 * _response(u, j, grid.pitch, load(profile, j) * value, stencil)
            store(flux, j, total)


@inlined
def _drive_adjoint(job: Job, grid: Grid, stencil: Stencil, u: Pointer, step: int, left: int, right: int) -> None:
    """The transpose of `_drive`: the control is minus the integral of the flux's gradient, from the end."""
    integral, control = at(job.state, 6 * grid.plane), at(job.state, 6 * grid.plane + grid.nx)
    source = integral
    if step % grid.stride == 0:
        flux, source = at(job.flux, step // grid.stride * grid.nx), control
        for j in range(0, grid.nx, lanes(u)):
            store(control, j, load(integral, j) + 0.5 * load(flux, j))
            store(integral, j, load(integral, j) + load(flux, j))
    mirror_odd(u, grid.pitch, len(stencil.weights), source, -1.0, left, right)
    if len(job.control_gradient):
        for j in range(left, right, lanes(u)):
            store(job.control_gradient, step * grid.nx + j, -_response(u, j, grid.pitch, -load(source, j), stencil))


@inlined
def _step_row(job: Job, grid: Grid, stencil: Stencil, step: int, i: int, backwards: bool) -> None:
    box, offsets = at(job.boxes, 3 * step), at(job.tape_offsets, step)
    if i >= box[0]:
        return
    left, right = box[1], box[2]
    cell = grid.origin + i * grid.pitch
    now, other = cell + (step & 1) * grid.plane, cell + (~step & 1) * grid.plane
    if i == 0 and backwards:
        _drive_adjoint(job, grid, stencil, at(job.state, now), step, left, right)
    elif i == 0:
        _drive(job, grid, stencil, at(job.state, now), step, left, right)
    mode = _PLAIN
    if len(job.tape) and offsets[1] > offsets[0]:
        mode = _CORRELATE if backwards else _KEEP
    tape = at(job.tape, offsets[0] + i * (right - left) - left)
    gradient = at(job.medium_gradient, cell)
    row = _Row(at(job.state, now), at(job.state, other), at(job.medium, cell), tape, gradient, grid.pitch, mode)
    begin = end = right
    if i < grid.inner_rows:
        begin = min(max(left, grid.inner_left), right)
        end = max(min(right, grid.inner_right), begin)
    old, new = at(job.state, now + 2 * grid.plane), at(job.state, other + 2 * grid.plane)
    _layer_cells(row, stencil, grid, old, new, at(job.layer_x, 0), at(job.layer_z, i), left, begin)
    _inner_cells(row, stencil, begin, end)
    _layer_cells(row, stencil, grid, old, new, at(job.layer_x, 0), at(job.layer_z, i), end, right)


@kernel
def run(job: Job, grid: Grid, stencil: Stencil, levels: int, backwards: bool, member: int) -> None:
    float_mode, signals, reach = swap_float_mode(FLUSH_DENORMALS), at(job.signals, 0), len(stencil.weights)
    steps, direction = job.last - job.first, -1 if backwards else 1
    for sweep in range(member, (steps + levels - 1) // levels, job.team):
        if cancelled(signals):
            break
        start = (job.last - 1 if backwards else job.first) + direction * sweep * levels
        count, rows = min(levels, steps - sweep * levels), 0
        for level in range(count):
            rows = max(rows, job.boxes[3 * (start + direction * level)])
        for front in range(rows + (count - 1) * reach):
            if job.team > 1 and front & 3 == 0:
                trail(signals, job.team, sweep, front, front + levels * reach + 4)
            for level in range(min(count, front // reach + 1)):
                _step_row(job, grid, stencil, start + direction * level, front - level * reach, backwards)
        finish(signals, job.team, sweep)
    swap_float_mode(float_mode)
