"""The steps in the absorbing layer, for torch tensors, SIMD vectors and Triton's blocks.

`a` is σ·dt/2 along an axis, and `inverse` is 1/(1 + a).
"""

from typing import Any, TypeAlias

Lanes: TypeAlias = Any


def damped_step(value: Lanes, rate: Lanes, a: Lanes, inverse: Lanes) -> Lanes:
    """One step of v_t + σv = rate, by the trapezoid rule."""
    return (value - a * value + rate) * inverse


def begin_pressure(split: Lanes, x_rate: Lanes, z_rate: Lanes, modulus: Lanes, a_x: Lanes, a_z: Lanes) -> Lanes:
    """What is pending for `finish_pressure`, and the split field half done. These rates come from the old pressure."""
    return modulus * (z_rate - (split - a_z * split)), split - a_x * split + x_rate


def finish_pressure(
    p: Lanes, pending: Lanes, split: Lanes, x_rate: Lanes, z_rate: Lanes,
    modulus: Lanes, x_inverse: Lanes, a_z: Lanes, z_inverse: Lanes,
) -> Lanes:  # fmt: skip
    """The new p and split field, given the rates from the new w.

    With `begin_pressure`, this is a `damped_step` of each of the two parts of p. modulus·split is the part due to x.
    """
    split = (split + x_rate) * x_inverse
    return modulus * split + damped_step(p, pending + modulus * z_rate, a_z, z_inverse), split
