"""The two tapes of the WENO kernels.

The exact gradient needs the pressure at every stage. The sampled one needs its rate now and then, at half precision,
and multiplies that by the pressure of a run backwards in time. For a density, both need the same of w.
"""

from .._cpu.simd import (
    Pointer,
    at,
    inlined,
    lanes,
    load,
    load_rounded,
    store,
    store_past_cache,
    store_rounded,
)
from .._cpu.sweep import Grid, Job
from .._layout import HALO
from ._cpu_stencil import Row, Stencil

TAPE_MARGIN = 8  # Columns kept on each side of a box.


@inlined
def _stage_planes(stencil: Stencil) -> int:
    return 3 if len(stencil.textbook) or stencil.density else 1


@inlined
def tape_of(job: Job, stencil: Stencil, step: int, stage: int) -> tuple[Pointer, int, int]:
    """Where the cell (0, 0) of this stage's p would lie on the exact tape, and the tape's pitch and plane."""
    box = at(job.boxes, 3 * step)
    pitch = box[2] - box[1] + 2 * TAPE_MARGIN
    plane = (box[0] + 2 * HALO) * pitch
    start = at(job.tape_offsets, step)[0] + stage * _stage_planes(stencil) * plane
    return at(job.tape, start + HALO * pitch + TAPE_MARGIN - box[1]), pitch, plane


@inlined
def keep_stage(job: Job, grid: Grid, stencil: Stencil, step: int, stage: int, i: int) -> None:
    """Copy this row of the stage's input to the tape; the halo's rows go with the first and the last."""
    box, source = at(job.boxes, 3 * step), at(job.state, grid.origin + 4 * stage * grid.plane)
    tape, pitch, plane = tape_of(job, stencil, step, stage)
    for field in range(_stage_planes(stencil)):
        for row in range(i if i else -HALO, i + 1 + (HALO if i == box[0] - 1 else 0)):
            to, start = at(tape, field * plane + row * pitch), at(source, field * grid.plane + row * grid.pitch)
            for j in range(box[1] - TAPE_MARGIN, box[2] + TAPE_MARGIN, lanes(source)):
                store_past_cache(to, j, load(start, j))


@inlined
def is_sampled(job: Job, step: int) -> bool:
    offsets = at(job.tape_offsets, step)
    return len(job.tape) > 0 and offsets[1] > offsets[0]


@inlined
def sample_of(job: Job, step: int, field: int, i: int) -> tuple[Pointer, int]:
    """This step's part of the sampled tape, and where in it the column 0 of this field's row would lie."""
    box = at(job.boxes, 3 * step)
    return at(job.tape, at(job.tape_offsets, step)[0]), (field * box[0] + i) * (box[2] - box[1]) - box[1]


@inlined
def keep_sample(job: Job, grid: Grid, stencil: Stencil, row: Row, step: int, i: int, left: int, right: int) -> None:
    """After the first stage, which adds the rate itself. The absorbing layer turns ∂t into ∂t + σx + σz."""
    half_sigma_z = at(job.layer_z, i)[0]
    for field in range(_stage_planes(stencil)):
        tape, start = sample_of(job, step, field, i)
        for j in range(left, right, lanes(tape)):
            before, after = load(row.base, field * grid.plane + j), load(row.target, field * grid.plane + j)
            store_rounded(tape, start + j, after - before + 2 * (load(job.layer_x, j) + half_sigma_z) * before)


@inlined
def correlate(job: Job, grid: Grid, stencil: Stencil, row: Row, step: int, i: int, left: int, right: int) -> None:
    """After the last stage backwards, which arrives at the time of the sample. Both parts of w add to one plane."""
    for field in range(_stage_planes(stencil)):
        tape, start = sample_of(job, step, field, i)
        gradient = at(job.medium_gradient, grid.origin + min(field, 1) * grid.plane + i * grid.pitch)
        for j in range(left, right, lanes(tape)):
            product = load(row.target, field * grid.plane + j) * load_rounded(tape, start + j)
            store(gradient, j, load(gradient, j) + product)
