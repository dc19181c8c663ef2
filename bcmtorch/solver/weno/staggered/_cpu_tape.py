"""The tape: now and then a field's change in one step, at half precision. The run backwards correlates with it."""

from ..._cpu.simd import Pointer, at, inlined, lanes, load, load_rounded, store, store_rounded
from ..._cpu.sweep import Grid, Job
from .._cpu_tape import sample_of
from ._cpu_cells import Band

BAND_ROWS = 8  # Rows that each half of a step takes at a time.


@inlined
def _rows(band: Band, grid: Grid, scratch: Pointer, field: int, i: int) -> tuple[Pointer, Pointer]:
    """This row of the field, and its copy."""
    copy = at(scratch, (field * BAND_ROWS + i - band.first) * grid.nx)
    return at(band.p, field * grid.plane + i * grid.pitch), copy


@inlined
def remember(band: Band, grid: Grid, scratch: Pointer, field: int) -> None:
    """Before the field is stepped."""
    for i in range(band.first, band.last):
        row, copy = _rows(band, grid, scratch, field, i)
        for j in range(band.left, band.right, lanes(row)):
            store(copy, j, load(row, j))


@inlined
def keep(job: Job, band: Band, grid: Grid, scratch: Pointer, step: int, field: int) -> None:
    """After it. The absorbing layer turns ∂t into ∂t + σx + σz."""
    for i in range(band.first, band.last):
        (row, copy), (tape, start) = _rows(band, grid, scratch, field, i), sample_of(job, step, field, i)
        for j in range(band.left, band.right, lanes(row)):
            old, new = load(copy, j), load(row, j)
            store_rounded(tape, start + j, new - old + (load(band.layer_x, j) + band.layer_z[i]) * (new + old))


@inlined
def correlate(job: Job, band: Band, grid: Grid, step: int, field: int) -> None:
    """Between the halves of a step backwards. Both parts of w add to one plane."""
    for i in range(band.first, band.last):
        row, (tape, start) = at(band.p, field * grid.plane + i * grid.pitch), sample_of(job, step, field, i)
        gradient = at(job.medium_gradient, grid.origin + min(field, 1) * grid.plane + i * grid.pitch)
        for j in range(band.left, band.right, lanes(row)):
            store(gradient, j, load(gradient, j) + load(row, j) * load_rounded(tape, start + j))
