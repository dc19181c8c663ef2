"""The staggered kernel: half a step of all shots. For the gradient it also runs backwards in time."""

from typing import Any

import triton
import triton.language as tl

from ..._cuda.cells import Lanes, Pointer, add, cells, compiled, kernel, mirrored, own, tile, touches
from ..._cuda.points import gather, spread
from . import _formulas

formulas = compiled(_formulas)
damped_step = formulas["damped_step"]
begin_pressure, finish_pressure = formulas["begin_pressure"], formulas["finish_pressure"]


@triton.jit
def _on_faces(
    field: Pointer, offset: Lanes, sign: int, i: Lanes, gap: int,
    down: tl.constexpr, weights: tl.constexpr, parity: tl.constexpr,
) -> Any:  # fmt: skip
    """On a cell's first face and its second: the mean of the field if `parity` is 1, and half its jump if it is −1."""
    first, second = tl.zeros_like(offset), tl.zeros_like(offset)
    for k in tl.static_range(len(weights)):
        first += mirrored(field, offset, sign, i, gap, k, down) * weights.value[k]
        first += mirrored(field, offset, sign, i, gap, -1 - k, down) * (parity * weights.value[k])
        second += mirrored(field, offset, sign, i, gap, 1 + k, down) * weights.value[k]
        second += mirrored(field, offset, sign, i, gap, -k, down) * (parity * weights.value[k])
    return first, second


@triton.jit
def _from_pressure(
    p: Pointer, upwind: Pointer, f: Lanes, mirror: int, i: Lanes, gap: int,
    down: tl.constexpr, mean: tl.constexpr, jump: tl.constexpr,
) -> Any:  # fmt: skip
    """δp*, and what the jumps of p add to δw* and to the first face's w*."""
    low, high = _on_faces(p, 2 * f, mirror, i, gap, down, mean, 1)
    first, second = _on_faces(p, 2 * f, mirror, i, gap, down, jump, -1)
    first, second = 2 * tl.load(upwind) * first, 2 * tl.load(upwind + gap) * second
    return high - low, second - first, first


@triton.jit
def _use_tape(
    taped: Pointer, sums: Pointer, old: Lanes, new: Lanes, meeting: Lanes, a: Lanes, inside: Lanes, backwards: int
) -> None:
    """Keep a field's change, in which the layer turns ∂t into ∂t + σ. Backwards, multiply that by `meeting`."""
    if backwards:
        add(sums, meeting * tl.load(taped), inside)
    else:
        tl.store(taped, new - old + a * (new + old), mask=inside)


@kernel
def half_step(
    levels: Pointer, medium: Pointer, layer_x: Pointer, layer_z: Pointer, boxes: Pointer,
    profiles: Pointer, wavelet: Pointer, drive: Pointer, record: Pointer, recording: int,
    acting_starts: Pointer, acting_places: Pointer, acting_weights: Pointer, acting_channels: int,
    read_places: Pointer, read_weights: Pointer, read_channels: int,
    tape: Pointer, gradient: Pointer, backwards: int, mirror: int, tiles: int, nz: int, nx: int, pitch: int, plane: int,
    mean: tl.constexpr, jump: tl.constexpr, density: tl.constexpr,
    step: int, stage: int, slot: int, sample: int,
) -> None:  # fmt: skip
    """Stage 0 steps w, and stage 1 steps p. Each adds its part to the boundary flux.

    `CudaStepper` describes the other arguments. Backwards, the drive has a sample at every step.
    """
    box, fields = boxes + 3 * own(step), levels + 5 * own(0) * plane
    driven, recorded = 2 * step + 1, sample
    if backwards:
        driven, recorded = step, 2 * step + tl.where(acting_channels > 0, 1, 0)
    if tl.program_id(0) >= tiles:
        if (stage == 0) & (recorded >= 0):
            channel, value, exists = gather(fields, read_places, read_weights, read_channels, box, tiles, pitch)
            tl.store(record + own(recorded) * read_channels + channel, value, mask=exists)
        return
    row, column = tile(nx)
    if not touches(box, row, column):
        return
    i, j, inside = cells(box, row, column, nz, nx)
    cell = i * pitch + j
    here, modulus = fields + cell, tl.load(medium + cell)
    a_x, x_inverse = tl.load(layer_x + j), tl.load(layer_x + nx + 1 + j)
    a_z, z_inverse = tl.load(layer_z + i), tl.load(layer_z + nz + 1 + i)
    damped = inside & (a_x + a_z > 0)
    split = tl.load(here + 3 * plane, damped, 0)
    taped = tape + (3 if density else 1) * own(slot) * plane + cell
    sums = gradient + (4 if density else 3) * own(0) * plane + cell

    if stage == 0:
        f = tl.load(profiles + own(0) * nx + j) * tl.load(wavelet + 2 * step)
        if (backwards != 0) & (acting_channels == 0):
            f = tl.load(drive + own(driven) * nx + j)
        upwind = medium + (2 if density else 1) * plane + cell
        x_push, x_rate, _ = _from_pressure(here, upwind, f, mirror, i, 1, False, mean, jump)
        z_push, z_rate, top = _from_pressure(here, upwind + plane, f, mirror, i, pitch, True, mean, jump)
        if density:
            x_push, z_push = x_push * tl.load(medium + plane + cell), z_push * tl.load(medium + plane + cell)
        wx, wz = tl.load(here + plane), tl.load(here + 2 * plane)
        new_wx, new_wz = damped_step(wx, x_push, a_x, x_inverse), damped_step(wz, z_push, a_z, z_inverse)
        pending, split = begin_pressure(split, x_rate, z_rate, modulus, a_x, a_z)
        tl.store(here + plane, new_wx, mask=inside)
        tl.store(here + 2 * plane, new_wz, mask=inside)
        tl.store(here + 4 * plane, tl.where(damped, pending, pending + modulus * split), mask=inside)
        if density:  # noqa: SIM102, since one condition is the compiler's
            if slot >= 0:  # Both parts of w add to one plane.
                _use_tape(taped + plane, sums + plane, wx, new_wx, new_wx, a_x + a_z, inside, backwards)
                _use_tape(taped + 2 * plane, sums + plane, wz, new_wz, new_wz, a_x + a_z, inside, backwards)
    else:
        p, zero = tl.load(here), tl.zeros_like(modulus)
        west, east = _on_faces(here + plane, zero, -mirror, i, 1, False, mean, 1)
        top, bottom = _on_faces(here + 2 * plane, zero, -mirror, i, pitch, True, mean, 1)
        z_rate = bottom - top
        if acting_channels > 0:
            values = drive + own(driven) * acting_channels
            z_rate += spread(values, acting_starts, acting_places, acting_weights, tiles, i, j)
        pending = tl.load(here + 4 * plane)
        new_p, split = finish_pressure(p, pending, split, east - west, z_rate, modulus, x_inverse, a_z, z_inverse)
        tl.store(here, new_p, mask=inside)
        if slot >= 0:
            _use_tape(taped, sums, p, new_p, p, a_x + a_z, inside, backwards)
    tl.store(here + 3 * plane, split, mask=damped)
    if (acting_channels == 0) & (recorded >= 0):
        add(record + own(recorded) * nx + j, -top, inside & (i < recording))
