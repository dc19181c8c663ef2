"""Sum point shots into combs, and turn what the instruments measured into the boundary flux."""

import numpy as np
import torch
from scipy import sparse

from .._resources import require_memory
from .._tensors import Array, to_numpy
from ..controls import Controls
from ..survey import Survey
from ._line import Line
from ._waves import integral


def comb_survey(
    line: Line, controls: Controls, strengths: Array, dt: float, *, factor: float, local: Array, buried: bool
) -> Survey:
    """Each comb has the stations that all of its shots have.

    The traces are factor·(Λ + a + b·k² + c·s²) times the drive, with `local` = (a, b, c). The drive is the
    wavelet if they are `buried` pressures, and otherwise its integral, so that they are a flux already.
    """
    known = np.stack([line.known[row != 0].all(0) for row in strengths])
    first, last = known.argmax(1), len(line.x) - known[:, ::-1].argmax(1)
    width, samples = int((last - first).max()), line.traces.shape[1]
    if last.max() - first.min() <= 2 * width:  # Shared receivers let refinement fire many shots at once.
        width, first = int(last.max() - first.min()), np.full(len(first), first.min())
    stations = np.minimum(first, len(line.x) - width)[:, None] + np.arange(width)
    require_memory(3 * line.traces.itemsize * stations.size * samples, "cpu", "the survey", "Lower `n_space`.")

    wavelet = to_numpy(controls.wavelet(dt * np.arange(samples)))
    drive = wavelet if buried else integral(wavelet, dt)
    profiles = to_numpy(controls.profiles(line.x))
    bends = np.diff(profiles, 2, prepend=0, append=0) / line.step**2
    acceleration = np.diff(drive, 2, prepend=0, append=drive[-1]) / dt**2
    flux = np.empty((*stations.shape, samples), line.traces.dtype)
    for comb, (weights, columns) in enumerate(zip(strengths, stations, strict=True)):
        shots = np.flatnonzero(weights)
        mix = sum(weights[shot].item() * line.mix[shot * len(line.x) + columns] for shot in shots)
        assert isinstance(mix, sparse.csr_array)
        traces = (mix @ line.traces).astype(float) / factor
        traces -= np.outer((local[0] * profiles - local[1] * bends)[comb, columns], drive)
        traces -= np.outer(local[2] * profiles[comb, columns], acceleration)
        flux[comb] = integral(traces, dt) if buried else traces
    live = np.take_along_axis(known, stations, 1)
    receivers = line.x[stations[0] if (stations == stations[0]).all() else stations]
    return Survey(controls, torch.from_numpy(flux), receivers, dt, live=None if live.all() else live)
