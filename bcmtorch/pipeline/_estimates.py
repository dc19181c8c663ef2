"""Say what a run will do, and roughly what it will cost, before it starts. No result depends on this."""

import numpy as np
import psutil

from .._support.memory import format_bytes, require_memory
from .._support.tensors import Array, to_numpy
from .._support.text import format_seconds
from ..degrade import degrade
from ..model import VelocityModel
from ..solver import refinement_scheme
from ..survey import Survey
from ._data import Data
from ._refinement import working_model
from ._settings import Settings, plain_settings, worker_seconds, workers
from ._simulation import SURVEY_COPIES, Simulation
from ._survey_data import SurveyData

BCM_SECONDS_PER_SHOT = 0.04
SECONDS_PER_ITERATION = 0.025  # Outside the solver.
REPORT_SECONDS, REPORT_SECONDS_PER_CELL, REPORT_BYTES_PER_CELL = 4.0, 2e-6, 190.0
TAPE_BYTES, MOST_TAPE_BYTES = 0.8, 2e9  # For each cell-step, and the solver's default budget.


def run_facts(simulation: Simulation, truth: VelocityModel, *, inverting: bool = True) -> dict[str, str]:
    plan, settings, (shots, receivers, _) = simulation.plan, simulation.settings, simulation.shape
    sketch = _sketch(simulation, truth)
    lines = {
        "model": f"{describe_grid(truth)}, speeds {truth.speed.min():.5g} to {truth.speed.max():.5g}",
        **sketch.facts(receivers),
        **settings_facts(settings),
        "data": f"{settings.scheme} on {describe_grid(simulation.medium)}",
    }
    cell_steps = simulation.cost.cell_steps * _share(simulation.receivers)
    seconds = {"data": worker_seconds(settings, cell_steps) / min(workers(settings), shots)}
    needed = max(simulation.cost.bytes, SURVEY_COPIES * simulation.survey_bytes)
    if inverting:
        seconds["BCM"] = BCM_SECONDS_PER_SHOT * shots
        if not settings.bcm_only:
            lines["refinement"], seconds["refinement"], taped = _refinement(
                truth, sketch, plan.finest_spacing, settings
            )
            needed = max(needed, taped + 2 * simulation.survey_bytes)
        cells = truth.speed.numel()
        seconds["report"] = REPORT_SECONDS + REPORT_SECONDS_PER_CELL * cells
        require_memory(REPORT_BYTES_PER_CELL * cells, "cpu", f"scoring {cells:,} cells", "Crop or coarsen the model.")
        needed = max(needed, REPORT_BYTES_PER_CELL * cells + simulation.survey_bytes)
    return lines | _estimates(seconds, needed, settings)


def refinement_facts(start: VelocityModel, data: Data, finest: float, settings: Settings) -> dict[str, str]:
    text, seconds, needed = _refinement(start, data, finest, settings)
    return {"refinement": text} | _estimates({"refinement": seconds}, needed, settings)


def settings_facts(settings: Settings) -> dict[str, str]:
    """What is done to the data, and what is assumed of the density."""
    facts = {
        "low cut": settings.low_cut and f"at {settings.low_cut:g}",
        "noise": settings.noise and f"{100 * settings.noise:g}%",
        "density law": plain_settings(settings)["density"],
    }
    return {name: text for name, text in facts.items() if text}


def describe_grid(model: VelocityModel) -> str:
    return f"{model.shape[0]} × {model.shape[1]} cells of {model.spacing:g}"


def _sketch(simulation: Simulation, truth: VelocityModel) -> SurveyData:
    """There are no data yet. For the estimate, the outermost receivers hear the source's own wavelet."""
    controls, (shots, _, samples) = simulation.plan.controls, simulation.shape
    wavelet = controls.wavelet(simulation.dt * np.arange(samples)).float()
    ends = simulation.receivers[..., [0, -1]].clip(truth.x0, truth.x0 + truth.width)
    sketch = Survey(controls, wavelet.expand(shots, 2, -1), ends, simulation.dt)
    return SurveyData(degrade(sketch, low_cut=simulation.settings.low_cut))


def _refinement(start: VelocityModel, data: Data, finest: float, settings: Settings) -> tuple[str, float, float]:
    """A description, the seconds and the bytes."""
    from .. import fwi

    start = working_model(start, finest, settings)
    scheme, observed = refinement_scheme(settings.scheme, start.speed), data.for_refinement(start)
    bands = fwi.plan_schedule(
        start, observed, scheme=settings.scheme, effort=settings.effort, shots=settings.shots, finest_spacing=finest
    )
    whole, last = (fwi.estimate_cost(start, observed, part, scheme=settings.scheme) for part in (bands, bands[-1:]))
    share = _share(to_numpy(observed.receivers)) if isinstance(observed, Survey) else 1.0
    data_bytes = observed.flux.nbytes if isinstance(observed, Survey) else observed.gathers.traces.nbytes
    seconds = worker_seconds(settings, whole.cell_steps * scheme.gradient_cost * share, scheme) / workers(settings)
    taped = min(MOST_TAPE_BYTES, TAPE_BYTES * last.cell_steps / bands[-1].iterations)
    iterations = sum(band.iterations for band in bands)
    text = (
        f"{iterations} iterations in {len(bands)} band{'s' * (len(bands) > 1)}, frequencies to "
        f"{bands[-1].frequency:.3g}, on cells of {bands[-1].spacing:g} at finest"
    )
    return text, seconds + SECONDS_PER_ITERATION * iterations, last.bytes + taped + 2.0 * data_bytes


def _share(receivers: Array) -> float:
    """Of a long line, each shot is simulated only under its own receivers."""
    return float(np.ptp(receivers, axis=-1).mean() / np.ptp(receivers))


def _estimates(seconds: dict[str, float], needed: float, settings: Settings) -> dict[str, str]:
    parts = ", ".join(f"{name} {format_seconds(value)}" for name, value in seconds.items())
    count = workers(settings)
    hardware = f"{count} {'thread' if settings.device.startswith('cpu') else 'GPU'}{'s' * (count > 1)}"
    return {
        "estimated time": f"{format_seconds(sum(seconds.values()))} on {hardware}" + f" ({parts})" * (len(seconds) > 1),
        "estimated memory": format_bytes(psutil.Process().memory_info().rss + needed) + " for each process",
    }
