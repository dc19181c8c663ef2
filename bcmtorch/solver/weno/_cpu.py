"""The WENO kernel. The stages of a few steps share one sweep, and the hybrid scheme's rows are linear at first.

The wave equation is its own adjoint, so for a sampled gradient the linear scheme also runs backwards in time, with the
record's gradient as its source.
"""

from typing import NamedTuple

from ..._support.tensors import Array
from .._cpu.points import gather, spread
from .._cpu.simd import Pointer, at, inlined, kernel, lanes, load, splat, store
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
)
from .._layout import HALO
from ._cpu_fronts import CARRIED_ROWS, add_fronts
from ._cpu_linear import BAND, linear_across, linear_down
from ._cpu_stencil import REACH, Row, Stencil, mirror_fields, top_flux
from ._cpu_tape import correlate, is_sampled, keep_sample, keep_stage
from ._cpu_weighted import weighted_across, weighted_down
from ._formulas import STAGE_WEIGHTS

FORWARD, SAMPLING, BACKWARD = range(3)  # FORWARD fills the exact tape, if there is one.
SPANS = 4  # For each stage.
_HALF_STEPS_BACKWARD = (2, 0, 1)  # The stages' times, from the step's early end.
_SAME_TIME_FORWARD = (1, 0, 2)
STEP_LAG = 2 * REACH + HALO  # Rows by which a step trails the one before.


class Scratch(NamedTuple):
    z_rates: Pointer  # A band's rows. They serve all stages.
    carried: Pointer  # What this stage hands from a row to the next.
    spans: Pointer  # Its rough columns.


@inlined
def _input(job: Job, mode: int, step: int, stage: int, channels: int) -> Pointer:
    """What drives this stage: the point sources' signal, or on the way back the record's gradient."""
    if mode == BACKWARD:
        return at(job.record, (2 * step + _HALF_STEPS_BACKWARD[stage]) * channels)
    return at(job.signal, (3 * step + stage) * channels)


@inlined
def _output(job: Job, grid: Grid, mode: int, step: int, stage: int, channels: int) -> tuple[Pointer, bool]:
    """Where this stage's sample goes, and whether it is wanted. On the way back it is the source's gradient."""
    if mode == BACKWARD:
        return at(job.source_gradient, (3 * step + _SAME_TIME_FORWARD[stage]) * channels), len(job.source_gradient) > 0
    wanted = stage == 0 and len(job.record) > 0 and step % grid.stride == 0
    return at(job.record, step // grid.stride * channels), wanted


@inlined
def _start_stage(
    job: Job, grid: Grid, stencil: Stencil, mode: int, row: Row, scratch: Scratch, step: int, stage: int
) -> None:
    """Before the top row: impose the control, and record the boundary flux."""
    z_rates, carried, spans = scratch
    left, right, on_surface = at(job.boxes, 3 * step)[1], at(job.boxes, 3 * step)[2], job.source_taps.channels == 0
    control, amplitude = at(job.profile, 0), at(job.wavelet, 3 * step + stage)[0]
    if mode == BACKWARD and on_surface:
        control, amplitude = _input(job, mode, step, stage, grid.nx), 1.0
    mirror_fields(row.source, grid, control, amplitude, left, right)
    for i in range(0 if _is_linear(stencil, mode) else -2, 0):
        above = Row(row.base, at(row.source, i * grid.pitch), row.target, at(row.medium, i * grid.pitch), 0.0)
        if len(stencil.hybrid):
            add_fronts(above, grid, stencil, carried, spans, i, left, right)
        else:
            weighted_down(above, grid, stencil, z_rates, carried, 0.0, left, right)
    flux, wanted = _output(job, grid, mode, step, stage, grid.nx)
    if wanted and on_surface:
        for j in range(left, right, lanes(flux)):
            linear = top_flux(row.source, row.medium, grid, stencil, j) if len(stencil.hybrid) else splat(flux, 0)
            store(flux, j, -(linear + load(carried, j)))


@inlined
def _points(job: Job, grid: Grid, mode: int, row: Row, step: int, stage: int, i: int, left: int, right: int) -> None:
    """On the way back, sources and receivers change places. The row's own pointers serve, with a pitch of 0."""
    fired, heard = (job.receiver_taps, job.source_taps) if mode == BACKWARD else (job.source_taps, job.receiver_taps)
    if fired.row_starts[i] < fired.row_starts[i + 1]:
        signal = _input(job, mode, step, stage, fired.channels)
        spread(fired, signal, row.target, row.medium, row.weight, 0, i, i + 1, left, right)
    if heard.row_starts[i] < heard.row_starts[i + 1]:
        sample, wanted = _output(job, grid, mode, step, stage, heard.channels)
        if wanted:
            gather(heard, row.source, sample, 0, i, i + 1, left, right)


@inlined
def _is_linear(stencil: Stencil, mode: int) -> bool:
    return mode == BACKWARD or (stencil.sensitivity == 0 and not len(stencil.textbook))


@inlined
def _row(job: Job, grid: Grid, stage: int, i: int) -> Row:
    cell, level = grid.origin + i * grid.pitch, 4 * grid.plane
    base = at(job.state, cell)
    source, target = at(base, stage * level), at(base, (stage + 1) % 3 * level)
    return Row(base, source, target, at(job.medium, cell), STAGE_WEIGHTS[stage])


@inlined
def _stage_band(
    job: Job, grid: Grid, stencil: Stencil, mode: int, scratch: Scratch, step: int, stage: int, front: int
) -> None:
    box, (z_rates, carried, spans) = at(job.boxes, 3 * step), scratch
    first, last, left, right = max(front, 0), min(front + BAND, box[0]), box[1], box[2]
    if first >= last:
        return
    layer_x, layer_z = at(job.layer_x, 0), at(job.layer_z, 0)
    if first == 0:
        _start_stage(job, grid, stencil, mode, _row(job, grid, stage, 0), scratch, step, stage)
    if len(stencil.hybrid):
        linear_down(
            _row(job, grid, stage, first), grid, stencil, at(layer_z, first), z_rates, last - first, left, right
        )
    for i in range(first, last):
        row = _row(job, grid, stage, i)
        if mode == FORWARD and len(job.tape):
            keep_stage(job, grid, stencil, step, stage, i)
        if len(stencil.hybrid):
            linear_across(row, grid, stencil, layer_x, layer_z, at(z_rates, (i - first) * grid.pitch), i, left, right)
            if not _is_linear(stencil, mode):
                add_fronts(row, grid, stencil, carried, spans, i, left, right)
        else:
            weighted_down(row, grid, stencil, z_rates, carried, 2 * layer_z[i], left, right)
            weighted_across(job, row, grid, stencil, z_rates, i, left, right)
        _points(job, grid, mode, row, step, stage, i, left, right)
        if mode == SAMPLING and stage == 0 and is_sampled(job, step):
            keep_sample(job, grid, stencil, row, step, i, left, right)
        if mode == BACKWARD and stage == 2 and is_sampled(job, step):
            correlate(job, grid, stencil, row, step, i, left, right)


@kernel
def run(
    job: Job, grid: Grid, stencil: Stencil, mode: int, levels: int, thread: int, scratch: Array, spans: Array
) -> None:
    """A sweep takes `levels` steps. Each of their stages has a slot of its own in `scratch` and in `spans`."""
    float_mode, signals = swap_float_mode(FLUSH_DENORMALS), at(job.signals, 0)
    for sweep in range(thread, sweep_count(job, levels), job.threads):
        if cancelled(signals):
            break
        start, direction, count, rows = plan_sweep(job, sweep, levels, mode == BACKWARD)
        for front in range(0, rows + count * STEP_LAG, BAND):
            if job.threads > 1:
                trail(signals, job.threads, sweep, front, front + levels * STEP_LAG + REACH + BAND)
            for slot in range(3 * count):
                level, stage, carried = slot // 3, slot % 3, at(scratch, (BAND + slot * CARRIED_ROWS) * grid.pitch)
                own, first = Scratch(at(scratch, 0), carried, at(spans, slot * SPANS)), front - level * STEP_LAG
                _stage_band(job, grid, stencil, mode, own, start + direction * level, stage, first - stage * REACH)
        finish(signals, job.threads, sweep)
    swap_float_mode(float_mode)
