"""What the hybrid scheme's weights, and its textbook flux, add to a stage of the linear scheme.

It looks for rough cells first, and visits only the columns around them.
"""

from .._cpu.simd import Lanes, Pointer, any_above, at, from_left, inlined, lanes, load, routine, splat, store
from .._cpu.sweep import Grid, undamped_columns
from ._cpu_stencil import Row, Stencil, five_cells, half_jump, order_of, over_density, sensitivity_down, upwind_of
from ._formulas import weno3_departures, weno5_departures
from ._linear import roughness, switch

CARRIED_ROWS = 3  # From a row to the next: the additions to w* and p* on the faces between them, and to the edge above.


@inlined
def _roughness(p: Pointer, j: int, gap: int, stencil: Stencil) -> Lanes:
    v0, v1, v2, v3, v4 = five_cells(p, j, gap)
    return roughness(v0, v1, v2, v3, v4, order_of(stencil))


@inlined
def _departures(p: Pointer, j: int, gap: int, stencil: Stencil, sensitivity: float) -> tuple[Lanes, Lanes]:
    """Of a cell's low and high edge from the linear ones."""
    rough = _roughness(p, j, gap, stencil)
    if not any_above(rough * rough * sensitivity, 1):
        return splat(p, 0), splat(p, 0)
    share = switch(rough, splat(p, sensitivity))[0]
    v0, v1, v2, v3, v4 = five_cells(p, j, gap)
    if order_of(stencil) == 5:
        low, high = weno5_departures(v0, v1, v2, v3, v4, splat(p, stencil.epsilon))
    else:
        low, high = weno3_departures(v0, v1, v2, v3, v4, splat(p, stencil.epsilon))
    return share * low, share * high


@inlined
def _fluxes(before: Lanes, after: Lanes, w: Pointer, j: int, gap: int, upwind: Lanes, stencil: Stencil) -> Lanes:
    """The additions to w* and p* on the face before cell j, from the departures on its two sides."""
    p_flux = 0.5 * (before + after)
    if len(stencil.textbook):
        p_flux = p_flux + half_jump(w, j, gap, stencil) / (2 * upwind)
    return upwind * (after - before), p_flux


@inlined
def _add(row: Row, j: int, rate: Lanes) -> None:
    store(row.target, j, load(row.target, j) + rate * row.weight)


@inlined
def _add_down(row: Row, grid: Grid, stencil: Stencil, carried: Pointer, i: int, left: int, right: int) -> None:
    pitch, sensitivity = grid.pitch, sensitivity_down(stencil, i + 1)
    below, upwind = at(row.source, pitch), at(upwind_of(row.medium, grid, stencil, 2), pitch)
    for j in range(left, right, lanes(below)):
        low, high = _departures(below, j, pitch, stencil, sensitivity)
        edge = load(carried, j + 2 * pitch)
        w_flux, p_flux = _fluxes(edge, low, at(below, 2 * grid.plane), j, pitch, load(upwind, j), stencil)
        _add(row, j, load(row.medium, j) * (w_flux - load(carried, j)))
        _add(row, j + 2 * grid.plane, over_density(p_flux - load(carried, j + pitch), row.medium, j, grid, stencil))
        store(carried, j, w_flux)
        store(carried, j + pitch, p_flux)
        store(carried, j + 2 * pitch, high)


@inlined
def _add_across(row: Row, grid: Grid, stencil: Stencil, i: int, left: int, right: int) -> None:
    """The first vector serves only to find the face before the next."""
    east, upwind = at(row.source, 1), at(upwind_of(row.medium, grid, stencil, 1), 1)
    begin, end = undamped_columns(grid, i, left, right)
    last_high = last_w_flux = last_p_flux = splat(east, 0)
    for j in range(left - lanes(east), right, lanes(east)):
        low, high = _departures(east, j, 1, stencil, stencil.sensitivity)
        w_flux, p_flux = _fluxes(from_left(last_high, high), low, at(east, grid.plane), j, 1, load(upwind, j), stencil)
        if j >= left:
            rate, push = w_flux - from_left(last_w_flux, w_flux), p_flux - from_left(last_p_flux, p_flux)
            _add(row, j, load(row.medium, j) * rate)
            _add(row, j + grid.plane, over_density(push, row.medium, j, grid, stencil))
            if not begin <= j < end:
                _add(row, j + 3 * grid.plane, rate)
        last_high, last_w_flux, last_p_flux = high, w_flux, p_flux


@inlined
def _rough_columns(p: Pointer, pitch: int, stencil: Stencil, left: int, right: int) -> tuple[int, int]:
    """Around the cells that are rough along x in this row, or along z in the next; (right, left) if there are none."""
    begin, end, width, bound = right, left, lanes(p), 1 / stencil.sensitivity
    for j in range(left - width, right + width, width):
        across, down = _roughness(p, j, 1, stencil), _roughness(p, j + pitch, pitch, stencil)
        if any_above(across * across + down * down, bound):
            begin, end = min(begin, j - width), j + 2 * width
    return max(begin, left), min(end, right)


@routine
def add_fronts(
    row: Row, grid: Grid, stencil: Stencil, carried: Pointer, spans: Pointer, i: int, left: int, right: int
) -> None:
    """`spans` remembers the rough columns of the last two rows. Beyond those, `carried` is zero.

    The rows −2 and −1 only fill `carried` for the top row, and must have no weight.
    """
    begin, end = left, right
    if i < 0:
        spans[0], spans[1], spans[2], spans[3] = left, right, left, right
    elif not len(stencil.textbook):
        begin, end = _rough_columns(row.source, grid.pitch, stencil, left, right)
    _add_down(row, grid, stencil, carried, i, min(begin, spans[0], spans[2]), max(end, spans[1], spans[3]))
    if begin < end and i >= 0:
        _add_across(row, grid, stencil, i, begin, end)
    spans[0], spans[1], spans[2], spans[3] = begin, end, spans[0], spans[1]
