"""What the kernels share: the order of the work, the threads' handshake, and the surface's mirror.

A sweep moves down the grid once and takes several time levels along, each a stencil's reach behind the one before,
so that rows are reused while they are in cache. Several threads take the sweeps of one shot in turn, each
trailing the one before. Every cell sees the same operations however the work is divided.
"""

import os
import platform
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..._support.tensors import Array
from .simd import Pointer, at, inlined, intrinsic, lanes, load, routine, store

CAN_SHARE_A_SHOT = os.name == "posix"
SIGNAL_SPACING = 16  # Each thread's counter has a cache line to itself. The first counter asks all to stop.
_SWEEP = 1 << 32
_X86 = platform.machine().lower() in ("x86_64", "amd64")


class Grid(NamedTuple):
    """Sizes in elements. `origin` is the offset of the first cell in a plane; the `inner` cells are not damped."""

    nz: int
    nx: int
    pitch: int
    plane: int
    origin: int
    inner_bottom: int
    inner_left: int
    inner_right: int
    inner_top: int
    stride: int
    rigid_top: bool


class Taps(NamedTuple):
    """The rows of a shot's strips, sorted by the row of the grid. Surface controls and fluxes have no `channels`."""

    row_starts: Array
    places: Array  # For each tap, its first column and its first channel.
    weights: Array
    channels: int


class Job(NamedTuple):
    """One call's arrays, all flat. The adjoint reads `record` and the tape, and adds to the two gradients.

    A surface control has a `profile` and a `wavelet`. Point sources have a `signal`, and zeros in those two.
    """

    state: Array
    medium: Array
    layer_x: Array
    layer_z: Array
    profile: Array
    wavelet: Array
    signal: Array
    boxes: Array
    record: Array
    tape: Array
    tape_offsets: Array
    medium_gradient: Array
    source_gradient: Array
    signals: Array
    source_taps: Taps
    receiver_taps: Taps
    first: int
    last: int
    threads: int


@intrinsic
def _acquire(typing: Any, counter: Any) -> Any:
    return types.int64(counter), lambda context, builder, call, values: builder.load_atomic(values[0], "acquire", 8)


@intrinsic
def _release(typing: Any, counter: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, call: Any, values: Any) -> None:
        builder.store_atomic(values[1], values[0], "release", 8)

    return types.void(counter, types.int64), lower


@intrinsic
def _yield_processor(typing: Any) -> Any:
    def lower(context: Any, builder: Any, call: Any, values: Any) -> None:
        if CAN_SHARE_A_SHOT:
            kind = ir.FunctionType(ir.IntType(32), [])
            builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])

    return types.void(), lower


@intrinsic
def swap_float_mode(typing: Any, mode: Any) -> Any:
    """Set x86's control register and return its old value. Other processors take denormals at full speed."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        if not _X86:
            return values[0]
        slot = cgutils.alloca_once(builder, ir.IntType(32))
        address = builder.bitcast(slot, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse.stmxcsr"), [address])
        old = builder.load(slot)
        builder.store(values[0], slot)
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse.ldmxcsr"), [address])
        return old

    return types.int32(types.int32), lower


FLUSH_DENORMALS = 0x9FC0  # The band of denormals ahead of a wavefront would take many times longer.


@inlined
def sweep_count(job: Job, levels: int) -> int:
    return (job.last - job.first + levels - 1) // levels


@inlined
def plan_sweep(job: Job, sweep: int, levels: int, backwards: bool) -> tuple[int, int, int, int]:
    """Its first step, the way to the next, how many steps it takes, and the most rows of any."""
    direction = -1 if backwards else 1
    start = (job.last - 1 if backwards else job.first) + direction * sweep * levels
    count, rows = min(levels, job.last - job.first - sweep * levels), 0
    for level in range(count):
        rows = max(rows, job.boxes[3 * (start + direction * level)])
    return start, direction, count, rows


@inlined
def cancelled(signals: Pointer) -> bool:
    return _acquire(signals) != 0


@routine
def trail(signals: Pointer, threads: int, sweep: int, done: int, needed: int) -> None:
    """Tell the next sweep that `done` fronts are behind this one, and wait until the last has `needed` behind it."""
    _release(at(signals, SIGNAL_SPACING * (1 + sweep % threads)), sweep * _SWEEP + done)
    ahead = at(signals, SIGNAL_SPACING * (1 + (sweep - 1) % threads))
    while _acquire(ahead) < (sweep - 1) * _SWEEP + needed and not cancelled(signals):
        _yield_processor()


@routine
def finish(signals: Pointer, threads: int, sweep: int) -> None:
    """Sweeps end in order, so that one that has ended vouches for all before it."""
    if threads > 1:
        trail(signals, threads, sweep, 0, _SWEEP - 1)
        trail(signals, threads, sweep, _SWEEP - 1, 0)


@inlined
def undamped_columns(grid: Grid, i: int, left: int, right: int) -> tuple[int, int]:
    begin = min(max(left, grid.inner_left), right) if grid.inner_top <= i < grid.inner_bottom else right
    return begin, max(min(right, grid.inner_right), begin)


@inlined
def mirror_odd(field: Pointer, pitch: int, count: int, surface: Pointer, scale: float, left: int, right: int) -> None:
    """Fill `count` rows above the surface so that the field is odd about scale·surface."""
    for row in range(count):
        for j in range(left, right, lanes(field)):
            store(field, j - (row + 1) * pitch, 2 * (load(surface, j) * scale) - load(field, j + row * pitch))


@inlined
def mirror_even(field: Pointer, pitch: int, count: int, left: int, right: int) -> None:
    for row in range(count):
        for j in range(left, right, lanes(field)):
            store(field, j - (row + 1) * pitch, load(field, j + row * pitch))
