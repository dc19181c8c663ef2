"""The whole job, from a true model or from data to a folder of results."""

import logging
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from .._support.tensors import TensorLike
from .._support.text import labelled
from .._support.threads import threads_for_kernels_alone
from ..arrivals import Picks
from ..errors import SettingsError, SurveyError
from ..gathers import Gathers
from ..io import PathLike, read_survey
from ..model import VelocityModel, checked_model
from ..survey import Survey
from ._data import digest, model_digest, start_identity
from ._density import with_true_density
from ._estimates import run_facts, settings_facts
from ._folder import SHOTS, RunFolder
from ._grid import Grid
from ._line_data import LineData, wavelet_for
from ._plan import Plan
from ._results import Results
from ._settings import Settings, Subject, plain_settings
from ._simulation import Simulation
from ._stages import run_stages, store_survey
from ._starts import check_start
from ._survey_data import SurveyData

logger = logging.getLogger("bcmtorch")


@dataclass(frozen=True, eq=False)
class Outcome:
    """The result of a run. All its models lie on one grid.

    Attributes:
        folder: where the files and the report are.
        bcm: BCM's model, or None if BCM was not used.
        refined: the refined model, or None if there was no refinement.
        metrics: what the folder's metrics.json holds, such as `metrics["fit"]["verdict"]`.
        start: the starting model that was chosen.
        model: the one to use: the refined model, or the start if refinement was left out or did harm.
    """

    folder: Path
    bcm: VelocityModel | None
    refined: VelocityModel | None
    metrics: dict[str, Any] = field(repr=False)
    start: VelocityModel | None = field(default=None, repr=False)
    model: VelocityModel | None = field(default=None, repr=False)


def run(
    truth: VelocityModel,
    plan: Plan,
    settings: Settings | None = None,
    *,
    subject: Subject | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
) -> Outcome:
    """Simulate the planned survey in `truth`, invert it, and score the results on the truth's grid.

    Where a default process group exists, its processes share the work. Each makes the same call, and must be able
    to read the folder; only the first writes. The plan and the results go to the logger "bcmtorch".

    Args:
        truth: makes the data and scores the results. Of its density, the inversion gets only a law, never an array.
        plan: the acquisition, for instance from `plan_acquisition`.
        settings: how the data are made and inverted.
        subject: how the medium is named and scored.
        out: the folder; by default a new one under ./runs.
        resume: continue the run in `out`, if it had the same model, plan and settings.
        overwrite: replace the run in `out`. Other files there are left alone.

    Returns:
        The models and the metrics, which are also in the folder.

    Raises:
        FileError: if `out` holds an earlier run, is in use, or cannot be written.
        SettingsError: if the plan or the settings cannot work, or differ from those of the run to resume.
        ResourceError: if the job does not fit in memory.

    Example:
        >>> import tempfile
        >>> import bcmtorch as bt
        >>> truth = bt.datasets.slow_zone(shape=(20, 40))
        >>> plan = bt.pipeline.plan_acquisition(truth, quick=True)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     outcome = run(truth, plan, Settings(scheme="fd4", bcm_only=True), out=folder)
        >>> outcome.metrics["bcm"]["error"] < outcome.metrics["uniform"]["error"]
        True
    """
    with RunFolder(out, resume, overwrite) as folder:
        return run_model(folder, checked_model(truth), plan, settings or Settings(), subject or Subject())


def invert(
    survey: Survey | Gathers | Picks,
    settings: Settings | None = None,
    *,
    start: str | VelocityModel = "auto",
    wavelet: TensorLike | None = None,
    picks: Picks | None = None,
    surface: str | None = None,
    acquisition: str | None = None,
    point_sources: bool | None = None,
    early_arrivals: bool | None = None,
    grid: VelocityModel | None = None,
    finest_spacing: float | None = None,
    quick: bool = False,
    subject: Subject | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
) -> Outcome:
    """`run` for data that exist already, and whose truth is not known.

    A survey starts from BCM, with a warning if its amplitudes look wrong. Gathers get every start that they allow,
    and keep the one whose waves fit best after a short trial. Picks alone end with their tomography.

    Args:
        survey: the data: a `Survey`, `Gathers` with any gain, or `arrivals.Picks`.
        settings: how they are inverted.
        start: "auto", "bcm", "arrivals", or a model of your own.
        wavelet: for gathers, (time,) or (shot, time): the source at their `dt`, from t = 0. None has it estimated.
        picks: for gathers, first arrivals to use in place of the automatic ones.
        surface: for gathers, the top: "free" (the default), "absorbing" or "rigid".
        acquisition: for gathers, "hydrophones" (pressure, the default) or "geophones" (vertical velocity).
        point_sources: for gathers, True if their waves spread in three dimensions, as measured ones do.
        early_arrivals: for gathers, True to fit only the early arrivals, as lines on land need.
        grid: any model, whose cells the results take. By default the data decide, or the start if it is a model.
        finest_spacing: of the refinement's simulations. By default it is chosen from the start.
        quick: double that spacing.
        subject: how the medium is named.
        out: the folder; by default a new one under ./runs.
        resume: continue the run in `out`, if it had the same data and settings.
        overwrite: replace the run in `out`. Other files there are left alone.

    Returns:
        The models and the metrics, which are also in the folder.

    Raises:
        SurveyError: if the data allow no start, or not the one asked for.
        SettingsError: if an option cannot be used, or differs from that of the run to resume.
        FileError: if `out` holds an earlier run, is in use, or cannot be written.
    """
    settings = settings or Settings()
    asked: dict[str, Any] = {"start": start, "finest_spacing": finest_spacing}
    asked["grid"] = Grid() if grid is None else Grid.of(checked_model(grid))
    line: dict[str, Any] = {
        "wavelet": wavelet, "picks": picks, "surface": surface, "acquisition": acquisition,
        "point_sources": point_sources, "early_arrivals": early_arrivals,
    }  # fmt: skip
    line = {name: value for name, value in line.items() if value is not None}
    data: SurveyData | LineData
    with RunFolder(out, resume, overwrite) as folder:
        if isinstance(survey, Gathers):
            sampled: dict[str, Any] = {} if wavelet is None else {"wavelet": wavelet_for(survey, wavelet)}
            data = LineData(survey, **line | sampled, **asked)
        elif line:
            raise SettingsError(f"`{next(iter(line))}` describes gathers, and these data are none. Leave it out.")
        elif isinstance(survey, Picks):
            data = LineData(None, picks=survey, **asked)
        elif isinstance(survey, Survey):
            data = SurveyData(survey.with_density(settings.density or survey.density), **asked)
            data.check_amplitudes()
        else:
            raise SurveyError(f"the data must be a Survey, Gathers or Picks, not {type(survey).__name__}.")
        name = type(survey).__name__.lower()
        return run_data(folder, data, settings, subject or Subject(name=name), quick=quick)


@threads_for_kernels_alone()
def run_model(
    folder: RunFolder,
    truth: VelocityModel,
    plan: Plan,
    settings: Settings,
    subject: Subject,
    start: str | VelocityModel = "auto",
) -> Outcome:
    settings = replace(settings, density=settings.density or truth.density_law)
    truth, controls = with_true_density(truth, settings.density), plan.controls
    check_start(start, settings, gathers=False)
    simulation = Simulation(truth, plan, settings)
    identity = start_identity(start) | {
        "model": model_digest(truth),
        "`n_space`": controls.n_space,
        "`n_time`": controls.n_time,
        "`probing_time`": controls.probing_time,
        "`duration`": plan.duration,
        "the finest spacing (see `quick`)": plan.finest_spacing,
        "set of controls": digest(*controls.to_arrays().values()),
    }
    results = Results(subject, settings, run_facts(simulation, truth), truth)
    _open(folder, identity, results)
    file = store_survey(folder, lambda: simulation.record(folder.path / SHOTS), subject.title)
    return _outcome(folder, results, run_stages(folder, replace(SurveyData.read(file), start=start), results))


@threads_for_kernels_alone()
def run_data(
    folder: RunFolder, data: SurveyData | LineData, settings: Settings, subject: Subject, *, quick: bool
) -> Outcome:
    check_start(data.start, settings, gathers=isinstance(data, LineData))
    if isinstance(data, LineData) and (earlier := folder.began_on_survey()):
        logger.info(f"This run began on the survey in {earlier[0]}, not on the gathers themselves, and stays with it.")
        data = SurveyData(read_survey(earlier[0]), grid=data.grid, finest_spacing=data.finest_spacing)
        identity = data.identity() | {"survey": earlier[1]}
    else:
        identity = data.identity()
    if isinstance(data, SurveyData):
        settings = replace(settings, density=data.survey.density)
    elif isinstance(data.start, VelocityModel):
        settings = replace(settings, density=settings.density or data.start.density_law)
    degraded = data.degraded(settings)
    results = Results(subject, settings, data.facts() | settings_facts(settings))
    _open(folder, identity | {"`quick`": quick}, results)
    if isinstance(unsaved := degraded, SurveyData):
        degraded = replace(unsaved, survey=read_survey(store_survey(folder, lambda: unsaved, subject.title)))
    return _outcome(folder, results, run_stages(folder, degraded, results, quick=quick))


def _open(folder: RunFolder, identity: dict[str, Any], results: Results) -> None:
    steering = plain_settings(results.settings).items()
    job = identity | {f"`{name}`": value for name, value in steering if name not in ("device", "bcm_only")}
    folder.open(job, results.subject)
    logger.info(labelled(f"Plan for {results.subject.title}", results.facts | {"folder": str(folder.path)}))


def _outcome(folder: RunFolder, results: Results, metrics: dict[str, Any]) -> Outcome:
    refined = results.refined.model if results.refined else None
    return Outcome(folder.path, results.starts.models.get("bcm"), refined, metrics, results.start, results.recommended)
