"""The error that the ends of the support cause, measured on the data's own lateral average.

Regularised waves cannot imitate a front that stops sharply at the last shot. What is left over runs inwards,
and bends the recovered rays. Averaged at common offsets, the products describe a medium with no lateral
change, in which the rays are known to be vertical and an endless line of shots is one scalar problem.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from .._tensors import like
from ._amplitude import deeper_parts
from ._factor import Factor
from ._screen import Screen

EVENNESS = 0.1  # By how much the shots' spacing and shape may vary.


@dataclass(frozen=True, eq=False)
class LayeredTwin:
    """`deeper_parts` of the averaged medium, for the real shots and for an endless line of them."""

    finite: Tensor
    endless: Tensor


def layered_twin(factor: Factor, products: Tensor, screen: Screen) -> LayeredTwin | None:
    """None unless the shots are alike, and the average is as near to a medium as the data are."""
    count, shapes = len(screen.gamma), screen.areas / screen.norms
    if (
        not screen.localised
        or max(np.ptp(each) / abs(each.mean()) for each in (np.diff(screen.gamma), shapes)) > EVENNESS
    ):
        return None
    n_time, places = len(products) // count, np.argsort(screen.shots)
    offsets = places[:, None] - places + count - 1
    blocks = factor.gram.reshape(n_time, count, n_time, count).transpose(1, 2).flatten(2)
    sums = blocks.new_zeros(n_time, n_time, 2 * count - 1).index_add(2, like(offsets.ravel(), blocks), blocks)
    means = (sums + sums.flip(2)) / like(2.0 * np.bincount(offsets.ravel()), sums)
    one, _, z = products.reshape(n_time, count, 3).mean(1).T[..., None]
    x = like(screen.gamma[places] - screen.gamma.mean(), one)

    parts = []
    for gram, columns in (
        (means[..., like(offsets, means)].transpose(1, 2).reshape(factor.gram.shape), (one, one * x, z)),
        (means.sum(2), (one, 0 * one, z)),
    ):
        shift = torch.diag(factor.shift.expand(len(gram)))
        if torch.linalg.cholesky_ex((gram + shift / 2).detach()).info:
            return None
        twin = Factor(gram, factor.shift, torch.linalg.cholesky(gram + shift), factor.epsilon, factor.eigenvalues)
        parts.append(deeper_parts(twin, torch.stack(torch.broadcast_tensors(*columns), 2).flatten(0, 1), n_time))
    return LayeredTwin(parts[0], parts[1][..., 0])
