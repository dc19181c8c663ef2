"""The bands of a refinement, derived from the survey and the start, and what they cost."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch

from .. import solver
from .._support.tensors import positive_integer, positive_number, to_numpy
from ..errors import ModelError
from ..model import VelocityModel
from ._band import Band, checked_schedule, slow_speed
from ._checks import check_model
from ._encoding import shot_mode
from ._inclusions import FIRST_BAND, holds_inclusion, likely_speed
from ._observed import Data, observe
from ._optimisers import searches_lines

ITERATIONS = 100  # Of the first band.
RATIO = 1.5  # Between the frequencies of consecutive bands, at most.
GRID = 1.5  # The last band's cells per wavelength, over the least that the scheme needs.
WEAK = 0.08  # The echoes of a contrast in log c below this need more cells to stand above the grid's error.
CELLS_PER_THREAD = 4  # Of a GPU's resident threads: about what hides the latency of its memory. Not measured.
MOST_GPU_SHOTS = 16  # Beyond this, the stored fields would outgrow the gradient's memory budget.
COSTLY = 1.8  # A scheme whose cell-step costs more than so many of fd4's gets fewer iterations and coarser grids.


class _Pace(NamedTuple):
    decline: float  # The power of the period by which the iterations fall.
    coarsening: float  # The power of the period by which the spacing grows.
    smoothing: float  # In shortest wavelengths.


# Where low bands are cheap, they get finer grids than their waves need, since their signal is weak.
CHEAP_PACE = _Pace(decline=0.0, coarsening=0.7, smoothing=0.07)
# Fewer iterations reach the detail only with less smoothing. That was chosen on seed 1 of the generated models.
COSTLY_PACE = _Pace(decline=0.25, coarsening=1.0, smoothing=0.042)


def plan_schedule(
    start: VelocityModel,
    survey: Data,
    *,
    scheme: Any = "weno5",
    effort: float = 1.0,
    shots: int | None = None,
    finest_spacing: float | None = None,
    misfit: Any = None,
    optimiser: Any = None,
) -> list[Band]:
    """The bands that `refine` uses with the same arguments.

    Args:
        start: its slowest speed and its contrast set the grids, and its device the default number of shots.
        survey: a `Survey`, `Gathers` or a `Recording`. Its spectrum sets the frequencies.
        scheme: as for `simulate`. A costly one gets fewer iterations.
        effort: scales the number of iterations. A small one also ends at a lower frequency.
        shots: simulations in each iteration. By default two supershots, or more single shots where those are needed,
            or enough to fill a GPU.
        finest_spacing: no band gets a finer grid. By default the start's spacing.
        misfit: only its attribute `shots` is read.
        optimiser: one that searches along lines gets more shots and fewer iterations.

    Returns:
        The bands, from the lowest frequency to the highest.

    Raises:
        ModelError: if the finest cells cannot carry the data's lowest frequency.
        SurveyError: if the data do not lie over the start, or hold no signal.
        SettingsError: if a number is out of its range.
    """
    check_model(start, "the start")
    effort = positive_number(effort, "the effort")
    finest = start.spacing if finest_spacing is None else positive_number(finest_spacing, "finest_spacing")
    observed = observe(survey, start)
    slow = slow_speed(start.speed)
    cells = GRID * solver.cells_per_wavelength(scheme)
    lowest = observed.spectrum.usable()[0]
    if slow / (cells * finest) < max(lowest, 1 / observed.duration):
        raise ModelError(
            f"cells of {finest:g} carry frequencies up to {slow / (cells * finest):.3g}, but the survey's begin at "
            f"{max(lowest, 1 / observed.duration):.3g}. Resample the start to finer cells, and check its units."
        )
    contrast = math.log(np.percentile(to_numpy(start.speed), 98) / slow)
    cells *= max(WEAK / max(contrast, WEAK / 4), 1) ** (1 / 3)
    lowest, highest = observed.corners()
    if holds_inclusion(start):
        audible = RATIO * max(observed.spectrum.usable()[0], 1 / observed.duration)
        lowest = min(lowest, max(FIRST_BAND * lowest, audible))
        slow = min(slow, max(likely_speed(start), lowest * cells * finest))
    highest = min(highest, slow / (cells * finest))
    lowest = min(lowest, highest)

    costly = solver.refinement_scheme(scheme, start.speed).relative_cost > COSTLY
    decline, coarsening, smoothing = COSTLY_PACE if costly else CHEAP_PACE
    first = effort * ITERATIONS
    highest = min(highest, lowest * RATIO ** max(first / 3 - 1, 0))  # Few iterations go to the cheap bands.
    frequencies = np.geomspace(lowest, highest, 1 + math.ceil(math.log(highest / lowest, RATIO) - 0.1))
    if len(frequencies) == 1:
        frequencies[0] = highest

    mode, total = shot_mode(observed, misfit), len(observed.flux)
    searching = optimiser is not None and searches_lines(optimiser)
    if shots is None:
        shots = (2 if mode == "encoded" else max(4, total // 8)) * (4 if searching else 1)
        shots = max(shots, _shots_to_fill(start, slow / (cells * highest)))
    shots = total if mode == "all" else min(positive_integer(shots, "shots"), total)
    thrift = 0.25 if searching or mode == "all" else 1.0
    coarsest = observed.coarsest_spacing
    return [
        Band(
            frequency=frequency,
            spacing=_rounded(min(slow / (cells * highest) * (highest / frequency) ** coarsening, coarsest), finest),
            iterations=math.ceil(thrift * first * (lowest / frequency) ** decline - 1e-3),
            shots=shots,
            smoothing=smoothing * slow / frequency,
        )
        for frequency in frequencies
    ]


def estimate_cost(start: VelocityModel, survey: Data, schedule: Sequence[Band], *, scheme: Any = "weno5") -> Any:
    """What a refinement would need, found without running it.

    Args:
        start: as for `refine`.
        survey: a `Survey`, `Gathers` or a `Recording`.
        schedule: from `plan_schedule`, or your own.
        scheme: as for `simulate`.

    Returns:
        A `solver.Cost`: the `cell_steps` of all forward runs, each of which is followed by its adjoint, and the
        largest `bytes` of any.
    """
    check_model(start, "the start")
    observed, scheme = observe(survey, start), solver.refinement_scheme(scheme, start.speed)
    cell_steps, peak = 0.0, 0.0
    for band in checked_schedule(schedule):
        shots = observed.select(range(min(band.shots, len(observed.flux))))
        cost = shots.cost_in_band(band.frequency, start.resample(band.spacing), scheme)
        cell_steps, peak = cell_steps + band.iterations * cost.cell_steps, max(peak, cost.bytes)
    return type(cost)(cell_steps=cell_steps, bytes=peak)


def _shots_to_fill(start: VelocityModel, spacing: float) -> int:
    """On a GPU, a launch costs the same until it has work for all threads. More shots then lessen the crosstalk."""
    if start.speed.device.type != "cuda":
        return 1
    device = torch.cuda.get_device_properties(start.speed.device)
    threads = device.multi_processor_count * device.max_threads_per_multi_processor
    return min(math.ceil(CELLS_PER_THREAD * threads * spacing**2 / (start.depth * start.width)), MOST_GPU_SHOTS)


def _rounded(spacing: float, finest: float) -> float:
    """Whole quarters of the finest spacing, so that rounding errors in the start do not move the grids."""
    return finest * max(math.floor(4 * spacing / finest + 0.25), 4) / 4
