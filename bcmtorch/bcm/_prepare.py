"""From a survey to each window's responses: muted, integrated, checked, and with a tent for a wavelet."""

import statistics
from functools import partial

import numpy as np
import torch

from .._tensors import Array, to_numpy
from ..survey import Survey
from . import _checks
from ._mute import muted_gathers
from ._products import gram_of
from ._responses import Responses, integrate
from ._screen import Screen
from ._shaping import Shaper, is_tent, relative_noise, wavelet_end


def prepare(survey: Survey, screen: Screen, windows: list[tuple[int, int]]) -> tuple[list[Responses], float]:
    """The responses to profiles of unit norm, and the worst asymmetry of the data as they came.

    The moments are with 1, with x from the window's centre, with the receivers' ends, and with those ends
    that lie among the shots.
    """
    controls, times = survey.controls, survey.dt * np.arange(survey.flux.shape[2])
    wavelet = to_numpy(controls.wavelet(times))
    tent = is_tent(wavelet, controls.delay, times)
    duration = 2 * controls.probing_time
    if not tent:  # A late wavelet is moved earlier, which takes more of the record if there is more.
        late = times[wavelet_end(wavelet)] + controls.delay
        duration = max(duration, min(survey.duration, 2 * duration, duration + late))
    gathers = muted_gathers(survey, screen.spacing, duration)
    prepared = []
    for start, stop in windows:
        shots = screen.shots[start:stop]
        functions = partial(_functions, gamma=screen.gamma[start:stop], spacing=screen.spacing)
        prepared.append(integrate(survey, gathers, shots, functions, duration).scaled(1 / screen.norms[shots]))
        _checks.check_direct_wave(prepared[-1])
    with torch.no_grad():
        asymmetry = max(_checks.asymmetry(gram_of(each)) for each in prepared)
    _checks.check_reciprocity(asymmetry)
    _checks.check_offsets(prepared)
    if tent:
        return prepared, asymmetry
    shaper = Shaper.design(prepared[0], statistics.median_high(relative_noise(each.pairs) for each in prepared))
    areas = (screen.areas / screen.norms)[screen.shots]
    shaped = [
        shaper.apply(each, areas[start:stop] if screen.localised else None)
        for each, (start, stop) in zip(prepared, windows, strict=True)
    ]
    return shaped, asymmetry


def _functions(x: Array, gamma: Array, spacing: float) -> Array:
    edge = _checks.edge_function(x, spacing)
    return np.stack([np.ones_like(x), x - gamma.mean(), edge, edge * (x > gamma[0]) * (x < gamma[-1])])
