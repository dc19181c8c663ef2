"""A mute for the wave that runs along the surface. It can hold nearly all of the energy, and tells nothing of depth."""

import numpy as np
from torch import Tensor

from ..._support.tensors import Array, like, to_numpy
from ...model import VelocityModel, cell_centres
from .._observed import Observed

MUTE = (1.5, 2.2)  # Periods before and after its peak: all is muted within the first, and nothing beyond the second.


def direct_mute(model: VelocityModel, shots: Observed, simulated: Tensor, distances: Array, period: float) -> Tensor:
    """(shot, receiver, time), from 0 to 1. `distances` are the traces' offsets, NaN for dead ones."""
    x = cell_centres(model)[1]
    elapsed = np.cumsum(model.spacing / to_numpy(model.speed[0]).astype(float))
    sources = shots.source_x[:, None]
    travel = np.abs(np.interp(sources + shots.offsets, x, elapsed) - np.interp(sources, x, elapsed))
    # The wavelet's delay is read from the nearest traces, so that it also holds for an estimated wavelet.
    delays = [
        shots.dt * simulated[shot, nearest].abs().argmax().item() - travel[shot, nearest]
        for shot, nearest in enumerate(np.nanargmin(distances, 1).tolist())
    ]
    periods = (shots.times - like(travel + np.median(delays), simulated)[..., None]).abs_().div_(period)
    return periods.sub_(MUTE[0]).div_(MUTE[1] - MUTE[0]).clamp_(0, 1)
