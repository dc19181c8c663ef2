"""The staggered kernel. For the gradient it also runs backwards in time, with the record's gradient as its source."""

from ...._support.tensors import Array
from ..._cpu.points import gather, has_taps, spread
from ..._cpu.simd import Pointer, at, inlined, kernel, lanes, store
from ..._cpu.sweep import (
    FLUSH_DENORMALS,
    Grid,
    Job,
    cancelled,
    finish,
    mirror_even,
    mirror_odd,
    plan_sweep,
    swap_float_mode,
    sweep_count,
    trail,
)
from .._cpu_stencil import REACH, Stencil, top_flux
from .._cpu_tape import is_sampled
from ._cpu_cells import PENDING, Band, step_pressure, step_velocity
from ._cpu_tape import BAND_ROWS, correlate, keep, remember


@inlined
def _output(job: Job, grid: Grid, step: int, stage: int, channels: int, backwards: bool) -> tuple[Pointer, bool]:
    """Where this step's sample goes, and whether it is wanted. Backwards, it is the source's gradient at `stage`."""
    if backwards:
        return at(job.source_gradient, (2 * step + stage) * channels), len(job.source_gradient) > 0
    return at(job.record, step // grid.stride * channels), len(job.record) > 0 and step % grid.stride == 0


@inlined
def _mirror(job: Job, band: Band, grid: Grid, step: int, field: int, backwards: bool) -> None:
    """Fill the rows above the top, of p or of wz. The control is imposed on p, or under a rigid top on wz."""
    top, control, amplitude = at(band.p, field * grid.plane), at(job.profile, 0), at(job.wavelet, 2 * step)[0]
    if backwards and job.source_taps.channels == 0:
        control, amplitude = at(job.record, step * grid.nx), 1.0
    if grid.rigid_top == (field == 0):
        mirror_even(top, grid.pitch, REACH, band.left, band.right)
    else:
        mirror_odd(top, grid.pitch, REACH, control, amplitude, band.left, band.right)


@inlined
def _record_flux(job: Job, band: Band, grid: Grid, stencil: Stencil, step: int, backwards: bool) -> None:
    flux, wanted = _output(job, grid, step, 0, grid.nx, backwards)
    if wanted:
        for j in range(band.left, band.right, lanes(flux)):
            store(flux, j, -top_flux(band.p, band.medium, grid, stencil, j))


@inlined
def _points(job: Job, band: Band, grid: Grid, step: int, backwards: bool) -> None:
    """Between the halves of a step. Backwards, sources and receivers change places."""
    fired, heard = (job.receiver_taps, job.source_taps) if backwards else (job.source_taps, job.receiver_taps)
    first, last, left, right = band.first, band.last, band.left, band.right
    if has_taps(fired, first, last):
        signal = at(job.record, step * fired.channels) if backwards else at(job.signal, (2 * step + 1) * fired.channels)
        spread(fired, signal, at(band.p, PENDING * grid.plane), band.medium, 1.0, grid.pitch, first, last, left, right)
    if has_taps(heard, first, last):
        sample, wanted = _output(job, grid, step, 1, heard.channels, backwards)
        if wanted:
            gather(heard, band.p, sample, grid.pitch, first, last, left, right)


@inlined
def _half_step(
    job: Job, grid: Grid, stencil: Stencil, scratch: Pointer, step: int, stage: int, front: int, backwards: bool
) -> None:
    """Stage 0 steps w, and stage 1 steps p."""
    box, layers = at(job.boxes, 3 * step), (at(job.layer_x, 0), at(job.layer_z, 0))
    cells = max(front, 0), min(front + BAND_ROWS, box[0]), box[1], box[2]
    band = Band(at(job.state, grid.origin), at(job.medium, grid.origin), *layers, *cells)
    if band.first >= band.last:
        return
    if band.first == 0:
        _mirror(job, band, grid, step, 2 * stage, backwards)
        if stage == 1 and job.source_taps.channels == 0:
            _record_flux(job, band, grid, stencil, step, backwards)
    sampled, fields = is_sampled(job, step), 3 if stencil.density else 1
    kept = range(1 - stage, 1 if stage else fields) if sampled and not backwards else range(0)
    for field in kept:
        remember(band, grid, scratch, field)
    if stage == 0:
        step_velocity(band, grid, stencil)
        _points(job, band, grid, step, backwards)
        for field in range(fields if sampled and backwards else 0):
            correlate(job, band, grid, step, field)
    else:
        step_pressure(band, grid, stencil)
    for field in kept:
        keep(job, band, grid, scratch, step, field)


@kernel
def run(job: Job, grid: Grid, stencil: Stencil, levels: int, backwards: bool, thread: int, scratch: Array) -> None:
    """A sweep takes `levels` steps. `scratch` holds a band of three fields."""
    float_mode, signals = swap_float_mode(FLUSH_DENORMALS), at(job.signals, 0)
    for sweep in range(thread, sweep_count(job, levels), job.threads):
        if cancelled(signals):
            break
        start, direction, count, rows = plan_sweep(job, sweep, levels, backwards)
        for front in range(0, rows + (2 * count - 1) * REACH, BAND_ROWS):
            if job.threads > 1:
                trail(signals, job.threads, sweep, front, front + 2 * levels * REACH + BAND_ROWS)
            for half in range(2 * count):
                step = start + direction * (half // 2)
                _half_step(job, grid, stencil, at(scratch, 0), step, half % 2, front - half * REACH, backwards)
        finish(signals, job.threads, sweep)
    swap_float_mode(float_mode)
