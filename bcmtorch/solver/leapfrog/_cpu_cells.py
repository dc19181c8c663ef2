"""One step of a band of rows, inside the absorbing layer and clear of it."""

from typing import NamedTuple, TypeAlias

from .._cpu.simd import (
    Lanes,
    Pointer,
    allow_in_kernels,
    anchored,
    at,
    expanded,
    inlined,
    lanes,
    load,
    load_rounded,
    neighbours,
    routine,
    splat,
    store,
    store_rounded,
)
from .._cpu.sweep import Grid
from . import _formulas
from ._formulas import layer_change, layer_flux, layer_leapfrog

allow_in_kernels(_formulas)

Span: TypeAlias = tuple[int, int]  # The first, and the one after the last.

PLAIN, KEEP, CORRELATE, KEEP_ROUNDED, CORRELATE_ROUNDED = range(5)


class Stencil(NamedTuple):
    """The tuples' length is part of their type, so each order is compiled with its loops unrolled."""

    weights: tuple[float, ...]
    surface_weights: tuple[float, ...]
    centre: float
    scale: float
    rounded_tape: bool
    has_density: bool


class Band(NamedTuple):
    """Pointers to the first of some rows. The layer's memories lie 2 and 4 planes after each level."""

    now: Pointer
    other: Pointer  # The previous level, which the next one overwrites.
    medium: Pointer
    tape: Pointer
    gradient: Pointer
    pitch: int
    plane: int
    tape_start: int
    tape_pitch: int
    mode: int


@inlined
def _laplacian(u: Pointer, j: int, pitch: int, before: Lanes, now: Lanes, after: Lanes, stencil: Stencil) -> Lanes:
    """Times the stencil's divisor."""
    total = now * stencil.centre
    for k in range(len(stencil.weights)):
        west, east = neighbours(before, now, after, k + 1)
        ring = (west + east) + (load(u, j - (k + 1) * pitch) + load(u, j + (k + 1) * pitch))
        total = total + ring * stencil.weights[k]
    return total


@inlined
def _divergence(band: Band, j: int, before: Lanes, now: Lanes, after: Lanes, stencil: Stencil) -> Lanes:
    """Of ∇u/ρ, times the stencil's divisor."""
    u, reach, total = band.now, len(stencil.weights), splat(band.now, 0)
    for k in range(reach):
        west, east = neighbours(before, now, after, k + 1)
        x, z = at(band.medium, (1 + k) * band.plane), at(band.medium, (1 + reach + k) * band.plane)
        far = (k + 1) * band.pitch
        across = (west - now) * load(x, j) + (east - now) * load(x, j + k + 1)
        down = (load(u, j - far) - now) * load(z, j) + (load(u, j + far) - now) * load(z, j + far)
        total = total + (across + down) * stencil.weights[k]
    return total


@inlined
def _use_tape(band: Band, mode: int, i: int, j: int, ahead: Lanes, behind: Lanes) -> None:
    """The forward run keeps the change that is `ahead` of this level; the adjoint multiplies it by its own, `behind`.

    That is u_t·v_t, which is as exact as u_tt·v or u·v_tt, and suffers far less from sampling and from rounding.
    """
    taped, cell = band.tape_start + i * band.tape_pitch + j, i * band.pitch + j
    if mode == PLAIN:
        return
    if mode == KEEP:
        store(band.tape, taped, ahead)
    elif mode == CORRELATE:
        store(band.gradient, cell, load(band.gradient, cell) + behind * load(band.tape, taped))
    elif mode == KEEP_ROUNDED:
        store_rounded(band.tape, taped, ahead)
    elif mode == CORRELATE_ROUNDED:
        store(band.gradient, cell, load(band.gradient, cell) + behind * load_rounded(band.tape, taped))


@inlined
def _inner_cells(
    band: Band, mode: int, density: bool, stencil: Stencil, first: int, last: int, left: int, right: int
) -> None:
    width = lanes(band.now)
    for i in range(first, last):
        row = i * band.pitch
        u, other, modulus = at(band.now, row), at(band.other, row), at(band.medium, row)
        before, now = load(u, left - width), load(u, left)
        for j in range(left, right, width):
            after = load(u, j + width)
            if density:
                rate = _divergence(band, row + j, before, now, after, stencil) * stencil.scale
            else:
                rate = _laplacian(u, j, band.pitch, before, now, after, stencil) * stencil.scale
            change = now - load(other, j)
            next_change = change + load(modulus, j) * rate
            store(other, j, now + next_change)
            _use_tape(band, mode, i, j, next_change, change)
            before, now = now, after


@expanded
def inner_cells(band: Band, stencil: Stencil, first: int, last: int, left: int, right: int) -> None:
    """The cases are spelled out, so that the commonest loops are compiled without branches."""
    if stencil.has_density:
        _inner_cells(band, band.mode, True, stencil, first, last, left, right)
    elif band.mode == PLAIN:
        _inner_cells(band, PLAIN, False, stencil, first, last, left, right)
    else:
        _inner_cells(band, band.mode, False, stencil, first, last, left, right)


@inlined
def _weighted(medium: Pointer, density: bool, value: Lanes, j: int) -> Lanes:
    return value * load(medium, j) if density else value


@inlined
def _layer_cells(
    band: Band,
    mode: int,
    density: bool,
    stencil: Stencil,
    grid: Grid,
    x: Pointer,
    z: Pointer,
    rows: Span,
    columns: Span,
) -> None:
    """By columns, so that the coefficients stay in registers and a bottom face's flux serves the next row."""
    pitch, plane, width, xs, zs = band.pitch, band.plane, lanes(band.now), grid.nx + 1, grid.nz + 1
    first, up, kept_x, kept_z = rows[0], (1 + len(stencil.weights)) * plane, 2 * plane, 4 * plane
    for column in range(columns[0], columns[1], width):
        a, a_inverse = load(x, column), load(x, xs + column)
        a_west, west_inverse = load(x, 2 * xs + column), load(x, 3 * xs + column)
        a_east, east_inverse = load(x, 2 * xs + column + 1), load(x, 3 * xs + column + 1)
        u = at(band.now, first * pitch + column)
        top = layer_flux(load(u, kept_z), load(u, 0) - load(u, -pitch), z[2 * zs + first], a, z[3 * zs + first])
        for i in range(first, rows[1]):
            j, b = i * pitch + column, splat(u, z[i])
            u, other, medium = anchored(band.now, j), anchored(band.other, j), anchored(band.medium, j)
            before, now, after, memory_x = load(u, -width), load(u, 0), load(u, width), load(u, kept_x)
            u_west, u_east = neighbours(before, now, after, 1)
            west = layer_flux(memory_x, now - u_west, a_west, b, west_inverse)
            east = layer_flux(load(u, kept_x + 1), u_east - now, a_east, b, east_inverse)
            bottom = layer_flux(load(u, kept_z + pitch), load(u, pitch) - now, z[2 * zs + i + 1], a, z[3 * zs + i + 1])
            rate = _weighted(medium, density, east, plane + 1) - _weighted(medium, density, west, plane)
            rate = rate + (_weighted(medium, density, bottom, up + pitch) - _weighted(medium, density, top, up))
            for k in range(len(stencil.weights)):
                u_west, u_east = neighbours(before, now, after, k + 1)
                bonds_x, bonds_z, far = at(x, (4 + 2 * k) * xs + column), at(z, (4 + 2 * k) * zs + i), (k + 1) * pitch
                to_west = _weighted(medium, density, u_west - now, (1 + k) * plane)
                to_east = _weighted(medium, density, u_east - now, (1 + k) * plane + k + 1)
                above = _weighted(medium, density, load(u, -far) - now, up + k * plane)
                below = _weighted(medium, density, load(u, far) - now, up + k * plane + far)
                across = to_west * load(bonds_x, 0) + to_east * load(bonds_x, xs)
                rate = rate + (across + above * bonds_z[0] + below * bonds_z[zs])
            old = load(other, 0)
            new = layer_leapfrog(now, old, load(medium, 0) * rate, a, b, a_inverse * z[zs + i])
            store(other, 0, new)
            store(other, kept_x, 2 * west - memory_x)
            store(other, kept_z, 2 * top - load(u, kept_z))
            _use_tape(band, mode, i, column, layer_change(new, now, a), layer_change(now, old, b))
            top = bottom


@routine
def _some_layer_cells(
    band: Band, stencil: Stencil, grid: Grid, x: Pointer, z: Pointer, rows: Span, columns: Span
) -> None:
    if stencil.has_density:
        _layer_cells(band, band.mode, True, stencil, grid, x, z, rows, columns)
    elif band.mode == PLAIN:
        _layer_cells(band, PLAIN, False, stencil, grid, x, z, rows, columns)
    else:
        _layer_cells(band, band.mode, False, stencil, grid, x, z, rows, columns)


@expanded
def layer_cells(band: Band, stencil: Stencil, grid: Grid, x: Pointer, z: Pointer, rows: Span, columns: Span) -> None:
    if rows[0] < rows[1] and columns[0] < columns[1]:
        _some_layer_cells(band, stencil, grid, x, z, rows, columns)
