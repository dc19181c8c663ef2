"""Integrals along the surface, from receivers in any order, at any spacing, some of them dead."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from torch import Tensor

from .._interpolation import cell_widths, lagrange_stencil
from .._tensors import Array, like, to_numpy
from ..errors import SurveyError
from ..survey import Survey


@dataclass(frozen=True, eq=False)
class Spread:
    """One shot's receivers, as distinct increasing positions from its first live trace to its last."""

    x: Array
    widths: Array
    traces: sparse.csr_array  # (position, receiver): sorts, averages repeats and fills dead traces.

    def weights(self, functions: Tensor) -> Tensor:
        """(n, receiver) weights that integrate a gather against `functions`, given as (n, len(x))."""
        entries = self.traces.tocoo()
        scale = like(entries.data * self.widths[entries.row], functions)
        terms = functions[:, like(entries.row.astype(np.int64), functions)] * scale
        empty = functions.new_zeros(len(functions), self.traces.shape[1])
        return empty.index_add(1, like(entries.col.astype(np.int64), functions), terms)


def spreads(survey: Survey, shots: Array) -> Iterator[Spread]:
    """The spread of each shot. Consecutive shots with the same receivers get the same object."""
    shape = survey.flux.shape[:2]
    positions = np.broadcast_to(to_numpy(survey.receivers), shape)
    live = np.broadcast_to(True if survey.live is None else to_numpy(survey.live), shape)
    spread, previous = None, shots[0]
    for shot in shots:
        if spread is None or (positions[shot] != positions[previous]).any() or (live[shot] != live[previous]).any():
            spread = _spread(positions[shot], live[shot], shot)
        previous = shot
        yield spread


def receiver_spacing(survey: Survey) -> float:
    return float(np.median(np.diff(next(spreads(survey, np.array([len(survey.flux) // 2]))).x)))


def _spread(positions: Array, live: Array, shot: int) -> Spread:
    known, group, repeats = np.unique(positions[live], return_inverse=True, return_counts=True)
    if len(known) < 2:
        raise SurveyError(
            f"shot {shot} has {len(known)} live receiver positions, and BCM integrates along the surface. "
            "Record it on a line of receivers, or leave it out."
        )
    merge = sparse.csr_array((1 / repeats[group], (group, np.flatnonzero(live))), shape=(len(known), len(live)))
    x = np.unique(positions[(positions >= known[0]) & (positions <= known[-1])])
    columns, weights = lagrange_stencil(known, x)
    # A cubic across a long gap magnifies the traces beside it, and their noise.
    wild = np.abs(weights).sum(1) > 2
    if wild.any():
        pair, linear = lagrange_stencil(known, x[wild], size=2)
        weights[wild] = 0
        columns[wild, :2], weights[wild, :2] = pair, linear
    rows = np.repeat(np.arange(len(x)), columns.shape[1])
    fill = sparse.csr_array((weights.ravel(), (rows, columns.ravel())), shape=(len(x), len(known)))
    fill.eliminate_zeros()
    return Spread(x, cell_widths(x), fill @ merge)
