"""A cell's two edges on a GPU, and their adjoint.

A `weighted` scheme is hybrid if it has a `sensitivity` above zero, and otherwise has WENO's weights everywhere.
"""

from typing import Any

import triton
import triton.language as tl

from .._cuda.cells import Lanes, compiled
from . import _formulas, _linear

formulas = compiled(_formulas) | compiled(_linear)
weno5_departures, weno3_departures = formulas["weno5_departures"], formulas["weno3_departures"]
weno5_adjoint, weno3_adjoint = formulas["weno5_adjoint"], formulas["weno3_adjoint"]
linear_edges, linear_adjoint = formulas["linear_edges"], formulas["linear_adjoint"]
roughness, switch, blend_adjoint = formulas["roughness"], formulas["switch"], formulas["blend_adjoint"]
alertness = formulas["alertness"]


@triton.jit
def _switch(rough: Lanes, i: Lanes, down: tl.constexpr, order: tl.constexpr, sensitivity: tl.constexpr) -> Any:
    """For a cell in row `i`."""
    alert = alertness(i, order) if down else 1
    share, slope = switch(rough * alert, sensitivity)
    return share, slope * alert


@triton.jit
def _departures(
    v0: Lanes, v1: Lanes, v2: Lanes, v3: Lanes, v4: Lanes, i: Lanes, down: tl.constexpr,
    order: tl.constexpr, epsilon: tl.constexpr, sensitivity: tl.constexpr,
) -> Any:  # fmt: skip
    """Of the middle cell's edges from the linear ones."""
    if order == 5:
        low, high = weno5_departures(v0, v1, v2, v3, v4, epsilon)
    else:
        low, high = weno3_departures(v0, v1, v2, v3, v4, epsilon)
    if sensitivity > 0:
        share, _ = _switch(roughness(v0, v1, v2, v3, v4, order), i, down, order, sensitivity)
        low, high = share * low, share * high
    return low, high


@triton.jit
def _any_front(
    v0: Lanes, v1: Lanes, v2: Lanes, v3: Lanes, v4: Lanes, v5: Lanes, v6: Lanes,
    order: tl.constexpr, sensitivity: tl.constexpr,
) -> Any:  # fmt: skip
    """Whether the switch is on anywhere in the tile, for one of the three middle cells."""
    first, last = roughness(v0, v1, v2, v3, v4, order), roughness(v2, v3, v4, v5, v6, order)
    middle = roughness(v1, v2, v3, v4, v5, order)
    return tl.max(first * first + middle * middle + last * last, 0) * sensitivity > 1


@triton.jit
def face_values(
    v0: Lanes, v1: Lanes, v2: Lanes, v3: Lanes, v4: Lanes, v5: Lanes, v6: Lanes, i: Lanes, down: tl.constexpr,
    order: tl.constexpr, weighted: tl.constexpr, epsilon: tl.constexpr, sensitivity: tl.constexpr,
) -> Any:  # fmt: skip
    """The pressure before and after the first face of the middle one of seven cells, and then its second face."""
    before, after = linear_edges(v0, v1, v2, v3, v4, order)[1], linear_edges(v2, v3, v4, v5, v6, order)[0]
    low, high = linear_edges(v1, v2, v3, v4, v5, order)
    if weighted:
        needed = _any_front(v0, v1, v2, v3, v4, v5, v6, order, sensitivity) if sensitivity > 0 else True
        if needed:
            more_low, more_high = _departures(v1, v2, v3, v4, v5, i, down, order, epsilon, sensitivity)
            before += _departures(v0, v1, v2, v3, v4, i - 1, down, order, epsilon, sensitivity)[1]
            after += _departures(v2, v3, v4, v5, v6, i + 1, down, order, epsilon, sensitivity)[0]
            low, high = low + more_low, high + more_high
    return before, low, high, after


@triton.jit
def _weighted_adjoint(
    v0: Lanes, v1: Lanes, v2: Lanes, v3: Lanes, v4: Lanes, low_bar: Lanes, high_bar: Lanes,
    order: tl.constexpr, epsilon: tl.constexpr,
) -> Any:  # fmt: skip
    if order == 5:
        b0, b1, b2, b3, b4, low, high = weno5_adjoint(v0, v1, v2, v3, v4, epsilon, low_bar, high_bar)
    else:
        b0, b1, b2, b3, b4, low, high = weno3_adjoint(v0, v1, v2, v3, v4, epsilon, low_bar, high_bar)
    return b0, b1, b2, b3, b4, low, high


@triton.jit
def edges_adjoint(
    v0: Lanes, v1: Lanes, v2: Lanes, v3: Lanes, v4: Lanes, low_bar: Lanes, high_bar: Lanes, i: Lanes,
    down: tl.constexpr, order: tl.constexpr, weighted: tl.constexpr, epsilon: tl.constexpr, sensitivity: tl.constexpr,
) -> Any:  # fmt: skip
    """The gradient of low_bar·low + high_bar·high in the five cells, followed by the two edges."""
    low, high = linear_edges(v0, v1, v2, v3, v4, order)
    if not weighted:
        b0, b1, b2, b3, b4 = linear_adjoint(low_bar, high_bar, 0 * low_bar, order)
    elif sensitivity == 0:
        b0, b1, b2, b3, b4, low, high = _weighted_adjoint(v0, v1, v2, v3, v4, low_bar, high_bar, order, epsilon)
    else:
        share, slope = _switch(roughness(v0, v1, v2, v3, v4, order), i, down, order, sensitivity)
        a0, a1, a2, a3, a4, full_low, full_high = _weighted_adjoint(
            v0, v1, v2, v3, v4, share * low_bar, share * high_bar, order, epsilon
        )
        b0, b1, b2, b3, b4 = blend_adjoint(full_low - low, full_high - high, share, slope, low_bar, high_bar, order)
        b0, b1, b2, b3, b4 = a0 + b0, a1 + b1, a2 + b2, a3 + b3, a4 + b4
        low, high = low + share * (full_low - low), high + share * (full_high - high)
    return b0, b1, b2, b3, b4, low, high
