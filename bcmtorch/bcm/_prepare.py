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
from ._shaping import Shaper, is_tent, relative_noise


def prepare(survey: Survey, screen: Screen, windows: list[tuple[int, int]]) -> tuple[list[Responses], float]:
    """The responses to profiles of unit norm, and the worst asymmetry of the data as they came.

    The moments are with 1, with x from the window's centre, and with the receivers' ends.
    """
    controls, times = survey.controls, survey.dt * np.arange(survey.flux.shape[2])
    wavelet = to_numpy(controls.wavelet(times))
    tent = is_tent(wavelet, controls.delay, times)
    duration = 2 * controls.probing_time
    if not tent:  # A late wavelet is moved earlier, which takes more of the record if there is more.
        duration = max(duration, min(survey.duration, duration + times[np.abs(wavelet).argmax()]))
    gathers = muted_gathers(survey, screen.spacing, duration)
    prepared = []
    for start, stop in windows:
        shots = screen.shots[start:stop]
        functions = partial(_functions, origin=screen.gamma[start:stop].mean(), spacing=screen.spacing)
        prepared.append(integrate(survey, gathers, shots, functions, duration).scaled(1 / screen.norms[shots]))
        _checks.check_direct_wave(prepared[-1])
    with torch.no_grad():
        asymmetry = max(_checks.asymmetry(gram_of(each)) for each in prepared)
    _checks.check_reciprocity(asymmetry)
    if tent:
        return prepared, asymmetry
    shaper = Shaper.design(prepared[0], statistics.median_high(relative_noise(each.pairs) for each in prepared))
    areas = (screen.areas / screen.norms)[screen.shots]
    shaped = [
        shaper.apply(each, areas[start:stop] if screen.localised else None)
        for each, (start, stop) in zip(prepared, windows, strict=True)
    ]
    return shaped, asymmetry


def _functions(x: Array, origin: float, spacing: float) -> Array:
    return np.stack([np.ones_like(x), x - origin, _checks.edge_function(x, spacing)])
