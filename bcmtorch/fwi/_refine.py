"""The entry point of refinement."""

import logging
import os
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from .._support import processes
from .._support.tensors import TensorLike, like, to_numpy
from .._support.usage import return_freed_memory
from ..density import DensityLaw
from ..errors import FileError, FitWarning, SettingsError
from ..model import VelocityModel
from . import _checks
from ._band import Band
from ._checkpoint import SCHEDULE, Checkpoint, RunInputs
from ._data import SurveyDataModule
from ._description import digest
from ._fit import Assessment, Fit, log_fit
from ._misfits import Misfit
from ._module import RefinementModule
from ._observed import Data, Observed, observe
from ._optimisers import Optimiser
from ._regularisers import Regulariser
from ._schedule import plan_schedule
from ._trainer import fit
from ._wavelet import estimated_wavelet

logger = logging.getLogger("bcmtorch")


@dataclass(frozen=True, eq=False)
class Refinement:
    """The result of `refine`.

    Attributes:
        model: on the start's grid and device.
        history: lists with one entry per iteration: "band" (its index), "frequency", "misfit" before the step,
            and, if a truth was given, the mean relative "error" after it.
        schedule: the bands that were run.
        wavelet: if it was estimated, its samples at the data's times. It is valid within the last band, and for
            gathers only up to a positive factor.
        fit: the verdict, the share of the data that stays unexplained, and where the data support the model.
    """

    model: VelocityModel
    history: dict[str, list[float]] = field(repr=False)
    schedule: tuple[Band, ...] = field(repr=False)
    wavelet: Tensor | None = field(default=None, repr=False)
    fit: Fit = field(default=None, kw_only=True)  # type: ignore[assignment]  # `refine` always gives one.


def refine(
    start: VelocityModel,
    survey: Data,
    *,
    wavelet: TensorLike | None = None,
    surface: str | None = None,
    density: TensorLike | DensityLaw | None = None,
    scheme: Any = "weno5",
    backend: str = "auto",
    effort: float = 1.0,
    shots: int | None = None,
    finest_spacing: float | None = None,
    schedule: Sequence[Band] | None = None,
    misfit: Misfit | None = None,
    regularisers: Regulariser | Sequence[Regulariser] | None = None,
    optimiser: Optimiser | None = None,
    bounds: tuple[float, float] | None = None,
    fixed: TensorLike | None = None,
    parameterisation: nn.Module | None = None,
    estimate_wavelet: bool = False,
    seed: int = 0,
    truth: VelocityModel | None = None,
    log_dir: str | os.PathLike[str] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: bool = True,
) -> Refinement:
    """Improve `start` by full-waveform inversion, from low frequencies to high, on the start's device.

    In a launch by torchrun or srun, or where a default process group exists, the processes share the shots.
    Each must make the same call, and each gets the result.

    Args:
        start: the model to begin from. Traces outside it are left out.
        survey: the data: a `Survey`, `Gathers`, or a `fwi.Recording`, which says more about gathers.
        wavelet: for gathers, their source at their `dt` from t = 0, in any amplitude: (time,) or (shot, time).
            Without it, one is estimated.
        surface: for gathers, the top of the model: "free" (the default), "absorbing" or "rigid".
        density: an (nz, nx) array, which stays fixed, or a law, which follows the speed. By default the start's, or
            else the survey's.
        scheme: as for `simulate`. A name selects that scheme's linear form; an object is used as it is.
        backend: as for `simulate`.
        effort: scales the number of iterations. A small one also ends at a lower frequency.
        shots: simulations in each iteration. By default two supershots, or more single shots where those are needed,
            or enough to fill a GPU.
        finest_spacing: no band is simulated on smaller cells. By default the start's spacing.
        schedule: bands of your own, in place of the last three arguments. See `fwi.plan_schedule`.
        misfit: by default `fwi.L2()`. Any function of (simulated, observed), whose `.flux` holds the traces.
        regularisers: one, several, or () for none. Each is any function of a model. By default, the total variation
            of the ratio to a smoothed copy of the start.
        optimiser: by default `fwi.Adam()`. Any function from a list of parameters to a torch optimiser.
        bounds: (lowest, highest) speed. By default 0.7 × the start's lowest to 1.4 × its highest. The first is lower
            if the start shows a void or another small slow body.
        fixed: (nz, nx), True for the cells that keep the start's speed.
        parameterisation: a module whose call without arguments returns the (nz, nx) speed. It is trained in place.
        estimate_wavelet: correct the given wavelet by a causal filter, which is fitted in every iteration.
        seed: fixes the choice of shots.
        truth: only to report the error.
        log_dir: the folder for TensorBoard's log. Without it and `checkpoint`, nothing is written.
        checkpoint: a file that keeps the state of the run, renewed every few iterations.
        resume: continue from `checkpoint` if it exists. Without this, an existing one is refused.
        progress: show a bar for each band, and log its result.

    Returns:
        The refined model, with the history of the run.

    Raises:
        SettingsError: if an option is not valid, or differs from the checkpoint's.
        SurveyError: if the data do not lie over the start, or hold no signal.
        ModelError: if the start's cells are too coarse for the data.
        FileError: if the checkpoint is damaged, or exists without `resume`, or the log cannot be written.

    Example:
        >>> import bcmtorch as bt
        >>> truth = bt.datasets.slow_zone(shape=(16, 48), spacing=100.0)
        >>> survey = bt.simulate(truth, bt.Controls((0.0, 4800.0), 6, 4, 0.9), duration=2.7, scheme="fd4")
        >>> start = truth.with_speed(truth.speed.mean(1, keepdim=True).expand(16, 48))
        >>> result = refine(start, survey, scheme="fd4", effort=0.2, truth=truth, progress=False)
        >>> result.history["error"][-1] < bt.metrics.mean_relative_error(start, truth)
        True
    """
    _checks.check_model(start, "the start")
    observed = observe(survey, start, wavelet=wavelet, surface=surface)
    start = _checks.with_density(start, density, observed.density)
    if schedule is not None and (effort != 1 or shots is not None or finest_spacing is not None):
        raise SettingsError("a schedule already fixes the effort, shots and grids. Pass them to `plan_schedule`.")
    if resume and checkpoint is None:
        raise SettingsError("there is nothing to resume from. Name the file in `checkpoint`.")
    options: dict[str, Any] = {
        "scheme": scheme, "misfit": misfit, "regularisers": regularisers, "optimiser": optimiser, "bounds": bounds,
        "fixed": fixed, "parameterisation": parameterisation, "estimate_wavelet": estimate_wavelet,
    }  # fmt: skip
    given = options | {SCHEDULE: [schedule, effort, shots, finest_spacing], "seed": seed}
    with torch.enable_grad():
        module = RefinementModule(start, backend=backend, truth=truth, **options)
    if schedule is None:
        schedule = plan_schedule(
            start, observed, scheme=scheme, effort=effort, shots=shots, finest_spacing=finest_spacing, misfit=misfit,
            optimiser=optimiser,
        )  # fmt: skip
    data = SurveyDataModule(start, observed, schedule, seed=seed)
    processes.join_launch(start.speed.device)

    callbacks = []
    if checkpoint is not None:
        used = {name: getattr(module, name) for name in options} | {SCHEDULE: data.schedule, "seed": data.seed}
        callbacks.append(Checkpoint(Path(checkpoint), RunInputs(_contents(start, observed), given, used)))
        if Path(checkpoint).exists():
            if not resume:
                raise FileError(f"the checkpoint {checkpoint} exists. Resume from it, remove it, or name another.")
            callbacks[0].restore(module)
            data.schedule = callbacks[0].schedule
            if processes.rank() == 0:
                logger.info(f"Resuming after iteration {module.iteration}")
    _check_same_job(module, data)
    if module.iteration < sum(band.iterations for band in data.schedule):
        with torch.enable_grad():
            fit(module, data, callbacks, None if log_dir is None else _writable(Path(log_dir)), progress)

    if bounds is None and processes.rank() == 0:
        _checks.few_at_bounds(module.model, module.bounds)
    wavelet = None
    if module._response is not None:
        stride = observed.band_stride(data.schedule[-1].frequency)
        wavelet = like(estimated_wavelet(observed.wavelet, to_numpy(module._response), stride), start.speed)
    return_freed_memory()
    judged = Assessment(start, module.model, observed, data.schedule, module.modelling, module.bounds).fit()
    if processes.rank() == 0:
        if log_dir is not None:
            log_fit(judged, module.model, _writable(Path(log_dir)), module.iteration)
        if judged.verdict != "good":
            warnings.warn(str(judged), FitWarning, stacklevel=2)
    return Refinement(module.model, module.history, data.schedule, wavelet, fit=judged)


def _contents(start: VelocityModel, observed: Observed) -> dict[str, Any]:
    density = [] if start.density is None else [start.density_values().detach()]  # type: ignore[union-attr]
    return {"start": [start.speed, start.spacing, start.x0, *density], "survey": observed.contents()}


def _check_same_job(module: RefinementModule, data: SurveyDataModule) -> None:
    """Processes with different jobs would wait for each other for ever, or sum unrelated gradients."""
    if processes.world_size() == 1:
        return
    speed, flux = module.start_speed, data.observed.flux
    counts = [module.iteration, data.seed, speed.shape, flux.shape, [(b.iterations, b.shots) for b in data.schedule]]
    marks = speed.new_tensor([*bytes.fromhex(digest(counts))[:8], speed.mean().item(), flux.abs().mean().item()])
    if not torch.allclose(processes.from_all_processes(marks), marks, rtol=1e-3, atol=0):
        raise SettingsError(
            "the processes of this launch differ in their start, survey, schedule, seed or checkpoint. "
            "Give all the same, and keep the checkpoint where all can read it."
        )


def _writable(folder: Path) -> Path:
    if processes.rank() == 0:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as cause:
            raise FileError(f"cannot log to {folder}: {cause.strerror}. Choose a writable folder.") from cause
    return folder
