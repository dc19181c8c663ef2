"""Say what a run will do, and roughly what it will cost, before it starts."""

import numpy as np
import psutil

from .._resources import format_bytes
from ..model import VelocityModel
from ..survey import Survey
from ._acquire import SURVEY_COPIES, Acquisition
from ._inversion import schedule_for, working_model
from ._rates import GRADIENT, seconds_for, workers
from ._region import Region
from ._settings import Settings
from ._text import format_seconds

BCM_SECONDS_PER_SHOT = 0.1
SECONDS_PER_ITERATION = 0.03  # Outside the solver.
GRADIENT_BUDGET = 2e9


def forecast(acquisition: Acquisition, truth: VelocityModel, *, inverting: bool = True) -> dict[str, str]:
    plan, settings, medium = acquisition.plan, acquisition.settings, acquisition.medium
    controls, (shots, receivers, samples) = plan.controls, acquisition.shape
    lines = {
        "model": f"{_grid(truth)}, speeds {truth.speed.min():.5g} to {truth.speed.max():.5g}",
        "controls": f"{shots} shots × {controls.n_time} delays, on x = {controls.support[0]:.7g} to "
        f"{controls.support[1]:.7g}",
        "probing time": f"{controls.probing_time:.4g}",
        "record": f"{plan.duration:.4g} long, {receivers:,} receivers × {samples:,} samples",
        "data": f"{settings.scheme} on {_grid(medium)}{_degradation(settings)}",
    }
    seconds = {"data": seconds_for(acquisition.cell_steps, settings, workers=min(workers(settings), shots))}
    survey_bytes = 4.0 * shots * receivers * samples
    needed = max(acquisition.solver_bytes, SURVEY_COPIES * survey_bytes)
    if inverting:
        seconds["BCM"] = BCM_SECONDS_PER_SHOT * shots
    if inverting and not settings.bcm_only:
        # There are no data yet: the source's own band and the truth stand in for them, for this estimate only.
        region = Region.of(truth, plan.finest_spacing)
        wavelet = controls.wavelet(acquisition.dt * np.arange(samples)).float()
        ends = [truth.x0, truth.x0 + truth.width]
        sketch = Survey(controls, wavelet.expand(shots, 2, -1), ends, acquisition.dt)
        lines["refinement"], seconds["refinement"], taped = refinement_forecast(
            truth.to("cpu"), sketch, region, settings
        )
        needed = max(needed, taped + 2 * survey_bytes)
    parts = ", ".join(f"{name} {format_seconds(value)}" for name, value in seconds.items())
    return lines | {
        "estimated time": f"{format_seconds(sum(seconds.values()))} ({parts}) on {hardware(settings)}",
        "estimated memory": format_bytes(psutil.Process().memory_info().rss + needed) + " for each process",
    }


def refinement_forecast(
    start: VelocityModel, survey: Survey, region: Region, settings: Settings
) -> tuple[str, float, float]:
    """A description, the seconds and the bytes."""
    from .. import fwi

    start = working_model(start, region)
    bands = schedule_for(start, survey, region, settings)
    cost = fwi.estimate_cost(start, survey, bands, scheme=settings.scheme)
    iterations = sum(band.iterations for band in bands)
    seconds = GRADIENT[settings.scheme] * seconds_for(cost.cell_steps, settings, workers=workers(settings))
    last = fwi.estimate_cost(start, survey, bands[-1:], scheme=settings.scheme).cell_steps / bands[-1].iterations
    taped = min(GRADIENT_BUDGET, last * (1 if settings.scheme.startswith("fd") else 12))
    text = (
        f"{iterations} iterations in {len(bands)} bands, frequencies to {bands[-1].frequency:.3g}, "
        f"on cells of {bands[-1].spacing:g} at finest"
    )
    return text, seconds + SECONDS_PER_ITERATION * iterations, cost.bytes + taped


def hardware(settings: Settings) -> str:
    count = workers(settings)
    return f"{count} {'thread' if settings.device.startswith('cpu') else 'GPU'}{'s' * (count > 1)}"


def survey_facts(survey: Survey, settings: Settings) -> dict[str, str]:
    controls, (shots, receivers, samples) = survey.controls, survey.flux.shape
    return {
        "controls": f"{shots} shots × {controls.n_time} delays, on x = {controls.support[0]:.7g} to "
        f"{controls.support[1]:.7g}",
        "probing time": f"{controls.probing_time:.4g}",
        "record": f"{survey.duration:.4g} long, {receivers:,} receivers × {samples:,} samples{_degradation(settings)}",
    }


def _grid(model: VelocityModel) -> str:
    return f"{model.shape[0]} × {model.shape[1]} cells of {model.spacing:g}"


def _degradation(settings: Settings) -> str:
    low_cut = f", low cut at {settings.low_cut:g}" if settings.low_cut else ""
    return low_cut + (f", {100 * settings.noise:g}% noise" if settings.noise else "")
