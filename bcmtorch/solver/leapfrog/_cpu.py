"""The finite-difference kernel. The scheme is its own adjoint, so the same code also runs backwards."""

from .._cpu.points import gather, has_taps, spread
from .._cpu.simd import at, expanded, inlined, kernel, lanes, load, store
from .._cpu.sweep import (
    FLUSH_DENORMALS,
    Grid,
    Job,
    cancelled,
    finish,
    plan_sweep,
    swap_float_mode,
    sweep_count,
    trail,
    undamped_columns,
)
from ._cpu_bonds import correlate_bonds, keep_field
from ._cpu_cells import CORRELATE, KEEP, PLAIN, Band, Span, Stencil, inner_cells, layer_cells
from ._cpu_surface import correlate_weights, impose, record_flux, record_flux_adjoint

_BAND = 8  # Rows that share the cost of finding their pointers.


@inlined
def _top(job: Job, grid: Grid, stencil: Stencil, band: Band, step: int, columns: Span, backwards: bool) -> None:
    for row in range(len(stencil.weights)):
        for j in range(columns[0], columns[1], lanes(band.now)):
            below = load(band.now, j + row * grid.pitch)
            store(band.now, j - (row + 1) * grid.pitch, below if grid.rigid_top else -below)
    if job.source_taps.channels:
        return
    if not backwards:
        record_flux(job, grid, stencil, band, step, columns)
        return
    record_flux_adjoint(job, grid, stencil, band, step, columns)
    if stencil.has_density and band.mode != PLAIN:
        correlate_weights(job, grid, stencil, band, step, at(job.boxes, 3 * step))


@inlined
def _act(job: Job, grid: Grid, stencil: Stencil, step: int, rows: Span, columns: Span, backwards: bool) -> None:
    """Sources act before a step forwards and after one backwards, so that the tape sees the true changes of both."""
    (first, last), (left, right), sources, receivers = rows, columns, job.source_taps, job.receiver_taps
    if not sources.channels:
        impose(job, grid, stencil, step, rows, columns, backwards)
        return
    now = at(job.state, grid.origin + (step & 1) * grid.plane)
    other, modulus = at(job.state, grid.origin + (~step & 1) * grid.plane), at(job.medium, grid.origin)
    if has_taps(sources, first, last):
        if not backwards:
            signal = at(job.signal, step * sources.channels)
            spread(sources, signal, other, modulus, -1.0, grid.pitch, first, last, left, right)
        elif len(job.source_gradient):
            gather(sources, now, at(job.source_gradient, step * sources.channels), grid.pitch, first, last, left, right)
    if has_taps(receivers, first, last) and len(job.record) and step % grid.stride == 0:
        sample = at(job.record, step // grid.stride * receivers.channels)
        if backwards:
            spread(receivers, sample, other, modulus, 1.0, grid.pitch, first, last, left, right)
        else:
            gather(receivers, now, sample, grid.pitch, first, last, left, right)


@expanded
def _step_band(job: Job, grid: Grid, stencil: Stencil, step: int, first: int, last: int, backwards: bool) -> None:
    box, offsets = at(job.boxes, 3 * step), at(job.tape_offsets, step)
    rows, left, right = min(last, box[0]) - first, box[1], box[2]
    if rows <= 0:
        return
    cell, width, mode = grid.origin + first * grid.pitch, right - left, PLAIN
    if len(job.tape) and offsets[1] > offsets[0]:
        mode = (CORRELATE if backwards else KEEP) + 2 * stencil.rounded_tape
    now, other = at(job.state, cell + (step & 1) * grid.plane), at(job.state, cell + (~step & 1) * grid.plane)
    medium, tape, gradient = at(job.medium, cell), at(job.tape, offsets[0]), at(job.medium_gradient, cell)
    band = Band(now, other, medium, tape, gradient, grid.pitch, grid.plane, first * width - left, width, mode)
    if first == 0:
        _top(job, grid, stencil, band, step, (left, right), backwards)
    acted_on = first <= len(stencil.weights) or job.source_taps.channels > 0
    if acted_on and not backwards:
        _act(job, grid, stencil, step, (first, first + rows), (left, right), False)

    top = min(max(grid.inner_top - first, 0), rows)
    bottom = min(max(grid.inner_bottom - first, top), rows)
    begin, end = undamped_columns(grid, first + top, left, right)
    x, z = at(job.layer_x, 0), at(job.layer_z, first)
    layer_cells(band, stencil, grid, x, z, (0, top), (left, right))
    layer_cells(band, stencil, grid, x, z, (top, bottom), (left, begin))
    inner_cells(band, stencil, top, bottom, begin, end)
    layer_cells(band, stencil, grid, x, z, (top, bottom), (end, right))
    layer_cells(band, stencil, grid, x, z, (bottom, rows), (left, right))

    if acted_on and backwards:
        _act(job, grid, stencil, step, (first, first + rows), (left, right), True)
    if stencil.has_density and mode != PLAIN:
        if backwards:
            correlate_bonds(band, stencil, grid, x, z, box, first, rows)
        else:
            keep_field(band, stencil, box, first, rows)


@kernel
def run(job: Job, grid: Grid, stencil: Stencil, levels: int, backwards: bool, thread: int) -> None:
    float_mode, signals, reach = swap_float_mode(FLUSH_DENORMALS), at(job.signals, 0), len(stencil.weights)
    for sweep in range(thread, sweep_count(job, levels), job.threads):
        if cancelled(signals):
            break
        start, direction, count, rows = plan_sweep(job, sweep, levels, backwards)
        for front in range(0, rows + (count - 1) * reach, _BAND):
            if job.threads > 1:
                trail(signals, job.threads, sweep, front, front + levels * reach + _BAND)
            for level in range(count):
                first = front - level * reach
                _step_band(job, grid, stencil, start + direction * level, max(first, 0), first + _BAND, backwards)
        finish(signals, job.threads, sweep)
    swap_float_mode(float_mode)
