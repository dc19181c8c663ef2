"""One-dimensional interpolation as fixed weights, so that gradients reach the interpolated values."""

import numpy as np
from torch import Tensor

from .tensors import Array, like


def lagrange_stencil(nodes: Array, points: Array, size: int = 4) -> tuple[Array, Array]:
    """Indices and weights, each (*points.shape, size), of the polynomial through the nearest nodes."""
    size = min(size, len(nodes))
    first = np.clip(np.searchsorted(nodes, points) - size // 2, 0, len(nodes) - size)
    indices = np.add.outer(np.arange(size), first)
    near, weights = nodes[indices], np.ones(indices.shape)
    for other in range(size):
        for rest in (slice(other), slice(other + 1, size)):
            weights[rest] *= (points - near[other]) / (near[rest] - near[other])
    return np.moveaxis(indices, 0, -1), np.moveaxis(weights, 0, -1)


def interpolate(values: Tensor, nodes: Array, points: Array, size: int = 4, dim: int = -1) -> Tensor:
    """`values`, given at the increasing `nodes` along `dim`, at `points`. Zero outside the nodes."""
    indices, weights = lagrange_stencil(nodes, points, size)
    slack = 1e-6 * (nodes[-1] - nodes[0]) / max(len(nodes) - 1, 1)
    weights[(points < nodes[0] - slack) | (points > nodes[-1] + slack)] = 0
    if (np.abs(weights - weights.round()) < 1e-9).all() and weights.round().sum() == len(points):
        on_nodes = indices[np.arange(len(points)), weights.argmax(1)]
        return values.index_select(dim, like(on_nodes, values))
    shape = [1] * values.ndim
    shape[dim] = -1
    terms = (
        values.index_select(dim, like(index, values)) * like(weight, values).view(shape)
        for index, weight in zip(indices.T, weights.T, strict=True)
    )
    return sum(terms, next(terms))


def interpolation_matrix(nodes: Array, points: Array, size: int = 4) -> Array:
    """The (points, nodes) matrix of `interpolate`, for points up to half a spacing outside the nodes."""
    indices, weights = lagrange_stencil(nodes, points, size)
    widths = cell_widths(nodes)
    weights[(points < nodes[0] - widths[0] / 2) | (points > nodes[-1] + widths[-1] / 2)] = 0
    matrix = np.zeros((len(points), len(nodes)))
    np.put_along_axis(matrix, indices, weights, axis=1)
    return matrix


def cell_widths(nodes: Array) -> Array:
    """The length of line that each node stands for in a quadrature."""
    return np.gradient(nodes) if len(nodes) > 1 else np.ones(1)


def overlap_average(values: Tensor, old_edges: Array, new_edges: Array, dim: int) -> Tensor:
    """Average cell values over other cells along `dim`. The outermost old cells extend for ever."""
    count = len(old_edges) - 1
    slack = 1e-6 * min(np.diff(old_edges).min(), np.diff(new_edges).min())
    first = np.clip(np.searchsorted(old_edges, new_edges[:-1] + slack) - 1, 0, count - 1)
    last = np.clip(np.searchsorted(old_edges, new_edges[1:] - slack) - 1, 0, count - 1)
    indices = first[:, None] + np.arange((last - first).max() + 1)
    used = indices <= last[:, None]
    indices = np.minimum(indices, count - 1)
    edges = np.concatenate([[-np.inf], old_edges[1:-1], [np.inf]])
    lengths = np.minimum(edges[indices + 1], new_edges[1:, None]) - np.maximum(edges[indices], new_edges[:-1, None])
    weights = lengths * used / (lengths * used).sum(1, keepdims=True)
    rows = values.movedim(dim, 0).contiguous()  # Whole rows are gathered much faster than single numbers.
    shares = like(weights, values).view(*weights.shape, *[1] * (values.ndim - 1))
    return (rows[like(indices, values)] * shares).sum(1).movedim(0, dim).contiguous()
