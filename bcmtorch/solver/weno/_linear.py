"""WENO's linear limit, and the switch with which the hybrid scheme leaves it at fronts.

Like those of `_formulas`, these functions run on torch tensors, on SIMD vectors and on Triton's blocks. A comparison
counts as 0 or 1. At `order` 3, the outermost cells are not read.
"""

from typing import Any, TypeAlias

Lanes: TypeAlias = Any


def linear_edges(v0: Lanes, v1: Lanes, v2: Lanes, v3: Lanes, v4: Lanes, order: int) -> Lanes:
    """The values at the low and the high edge of the middle cell, with the linear weights."""
    if order == 5:
        middle = v2 + (14 * (v1 + v3 - 2 * v2) - (v0 + v4 - 2 * v2)) * (1 / 120)
        rise = (8 * (v3 - v1) - (v4 - v0)) * (1 / 24)
    else:
        middle, rise = v2 + (v1 + v3 - 2 * v2) * (1 / 12), (v3 - v1) * 0.25
    return middle - rise, middle + rise


def linear_adjoint(low_bar: Lanes, high_bar: Lanes, roughness_bar: Lanes, order: int) -> Lanes:
    """The gradient in the five cells, from those in `linear_edges` and in `roughness`."""
    middle_bar, rise_bar = low_bar + high_bar, high_bar - low_bar
    if order == 5:
        far, far_rise = roughness_bar - middle_bar * (1 / 120), rise_bar * (-1 / 24)
        near, near_rise = middle_bar * (14 / 120) - 4 * roughness_bar, rise_bar * (8 / 24)
    else:
        far, far_rise = 0 * middle_bar, 0 * middle_bar
        near, near_rise = middle_bar * (1 / 12) + roughness_bar, rise_bar * 0.25
    return far - far_rise, near - near_rise, middle_bar - 2 * (near + far), near + near_rise, far + far_rise


def linear_slope(v0: Lanes, v1: Lanes, v2: Lanes, v4: Lanes, v5: Lanes, v6: Lanes, order: int) -> Lanes:
    """The rise of ½(v⁻ + v⁺) across the middle one of seven cells, times 60 at order 5 and 12 at order 3."""
    return (v6 - v0) - 9 * (v5 - v1) + 45 * (v4 - v2) if order == 5 else 8 * (v4 - v2) - (v5 - v1)


def linear_half_jump(v0: Lanes, v1: Lanes, v2: Lanes, v3: Lanes, v4: Lanes, v5: Lanes, order: int) -> Lanes:
    """½(v⁺ − v⁻) on the face in the middle of six cells, times the same factor."""
    return (v5 - v0) - 5 * (v4 - v1) + 10 * (v3 - v2) if order == 5 else 3 * (v3 - v2) - (v4 - v1)


def roughness(v0: Lanes, v1: Lanes, v2: Lanes, v3: Lanes, v4: Lanes, order: int) -> Lanes:
    """The highest difference in a cell's stencil. Where it is zero, all of WENO's candidates agree."""
    return (v0 + v4) - 4 * (v1 + v3) + 6 * v2 if order == 5 else (v1 + v3) - 2 * v2


def alertness(row: Lanes, order: int) -> Lanes:
    """The factor on the roughness along z in this row. At order 5 it is 3/128, 1/16 and 1/4 in the top three.

    The mirror image meets the field there with a kink, which is no front. Weights that act on it distort what a control
    sends out, and that harms BCM. With much smaller factors, a step overshoots more than under weights everywhere.
    """
    depth = row * (row + 1) if order == 5 else 0 * row + 12  # 0, 2, 6, 12, …, on both sides of the surface.
    return (3 + 5 * (depth >= 2) + 24 * (depth >= 6) + 96 * (depth >= 12)) * (1 / 128)


def switch(rough: Lanes, sensitivity: Lanes) -> Lanes:
    """The share of WENO's weights in a cell, and its derivative in `rough`. `sensitivity` is 1/threshold².

    The share is 0 up to the threshold and 1 from twice that. It rises smoothly, so that the scheme stays
    differentiable, and so that backends which round differently still agree.
    """
    excess = (rough * rough * sensitivity - 1) * (1 / 3)
    ramp = excess * (excess > 0)
    ramp = ramp * (ramp < 1) + (ramp >= 1)
    return ramp * ramp * (3 - 2 * ramp), 4 * ramp * (1 - ramp) * rough * sensitivity


def blend_adjoint(
    low: Lanes, high: Lanes, share: Lanes, slope: Lanes, low_bar: Lanes, high_bar: Lanes, order: int
) -> Lanes:
    """What a hybrid cell adds to WENO's adjoint for share·low_bar and share·high_bar.

    `low` and `high` are WENO's edges less the linear ones, and `share` and `slope` come from `switch`.
    """
    roughness_bar = slope * (low_bar * low + high_bar * high)
    return linear_adjoint((1 - share) * low_bar, (1 - share) * high_bar, roughness_bar, order)
