"""The hybrid run: data, BCM, refinement, and the results in one folder."""

import hashlib
import logging
import os
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .._atomic import atomic_path
from .._tensors import Array, to_numpy
from ..bcm import Reconstruction
from ..degrade import degrade
from ..errors import SettingsError
from ..io import read_model, read_survey, write_model
from ..model import VelocityModel
from ..survey import Survey
from . import _team as team
from ._acquire import Acquisition
from ._folder import SHOTS, TENSORBOARD, RunFolder, check_request, new_folder, write_text
from ._forecast import forecast, hardware, refinement_forecast, survey_facts
from ._inversion import reconstruct_on, refine_on
from ._journal import noting_warnings, peak_memory, timed
from ._plan import Plan
from ._region import Region, write_survey_with_region
from ._results import Results, publish
from ._settings import Settings, Subject
from ._text import format_seconds, labelled, tensorboard_command

logger = logging.getLogger("bcmtorch")


@dataclass(frozen=True, eq=False)
class Outcome:
    """The result of a run. `metrics` is what the folder's metrics.json holds."""

    folder: Path
    bcm: VelocityModel
    refined: VelocityModel | None
    metrics: dict[str, Any] = field(repr=False)


def run(
    truth: VelocityModel,
    plan: Plan,
    settings: Settings | None = None,
    *,
    subject: Subject | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
) -> Outcome:
    """Simulate the planned survey in `truth`, invert it, and score the results on the truth's grid.

    Where a default process group exists, its processes share the work. Each makes the same call, and must be able
    to read the folder; only the first writes.

    Args:
        out: the folder; by default a new one under ./runs.
        resume: continue the run in `out`, if it had the same model, plan and settings.
        overwrite: replace the run in `out`. Other files there are left alone.
    """
    with _Run(settings or Settings(), subject or Subject(), out, resume, overwrite) as job:
        acquisition = Acquisition.prepare(truth, plan, job.settings)
        controls = plan.controls
        inputs = {
            "model": _digest(to_numpy(truth.speed), truth.spacing, truth.x0),
            "`n_space`": controls.n_space,
            "`n_time`": controls.n_time,
            "`probing_time`": controls.probing_time,
            "`duration`": plan.duration,
            "the finest spacing (see `quick`)": plan.finest_spacing,
            "the controls' checksum": _digest(*controls.to_arrays().values()),
        }
        job.begin(inputs, forecast(acquisition, truth))
        region = Region.of(truth, plan.finest_spacing)
        job.acquire(lambda: acquisition.record(job.path / SHOTS), region)
        return job.invert(region, truth)


def invert(
    survey: Survey,
    settings: Settings | None = None,
    *,
    grid: VelocityModel | None = None,
    finest_spacing: float | None = None,
    subject: Subject | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
) -> Outcome:
    """`run` for data that exist already, and whose truth is not known.

    Args:
        grid: of the results, as for `reconstruct`.
        finest_spacing: of the refinement's simulations; by default the grid's.
    """
    if grid is None and finest_spacing is not None:
        raise SettingsError("`finest_spacing` goes with a grid. Pass one, or leave it out.")
    with _Run(settings or Settings(), subject or Subject(name="survey"), out, resume, overwrite) as job:
        chosen, region = job.settings, None if grid is None else Region.of(grid, finest_spacing)
        arrays = [to_numpy(survey.flux), to_numpy(survey.receivers), survey.dt, *survey.controls.to_arrays().values()]
        inputs = {"survey": _digest(*arrays), "the grid": None if region is None else asdict(region)}
        survey = degrade(survey, noise=chosen.noise, low_cut=chosen.low_cut, seed=chosen.seed)
        job.begin(inputs, survey_facts(survey, chosen))
        job.acquire(lambda: survey, region)
        return job.invert(region, None)


class _Run(ExitStack):
    """The steps that `run` and `invert` share. Each stage reads the files of the last, as a resumed run must."""

    def __init__(self, settings: Settings, subject: Subject, out: Any, resume: bool, overwrite: bool) -> None:
        super().__init__()
        self.settings, self.subject, self.resume, self.overwrite = settings, subject, resume, overwrite
        self.out = None if out is None else Path(os.path.expanduser(out))
        self.began = time.perf_counter()
        self.folder: RunFolder | None = None
        team.by_leader(lambda: check_request(self.out, resume, overwrite))
        self.warnings = self.enter_context(noting_warnings())

    def begin(self, inputs: dict[str, Any], facts: dict[str, str]) -> None:
        steering = {name: value for name, value in asdict(self.settings).items() if name not in ("device", "bcm_only")}
        job = inputs | {f"`{name}`": value for name, value in steering.items()}
        if any(other != job for other in team.collect(job)):
            raise SettingsError("the processes of this launch differ in their input or settings. Give all the same.")
        self.facts, self.path = facts, team.by_leader(lambda: self._open(job))
        logger.info(labelled(f"Plan for {self.subject.title}", facts | {"folder": str(self.path)}))

    def acquire(self, record: Callable[[], Survey], region: Region | None) -> None:
        file = self.path / "survey.h5"
        if team.by_leader(file.exists):
            logger.info(f"Resuming with the data in {file}")
        else:
            with timed("data", self.folder, self.warnings):
                survey = record()
                team.by_leader(lambda: write_survey_with_region(file, survey, region, self.subject.title))
        if self.folder is not None:
            self.folder.drop_shots()

    def invert(self, region: Region | None, truth: VelocityModel | None) -> Outcome:
        settings, refinement = self.settings, None
        survey = read_survey(self.path / "survey.h5").to(settings.device)
        region = team.by_leader(lambda: self._reconstruct(survey, region))
        start = read_model(self.path / "bcm.npy", spacing=region.spacing, x0=region.x0, layout="zx", units="any")
        if not settings.bcm_only:
            if "refinement" not in self.facts:
                self.facts["refinement"], seconds, _ = refinement_forecast(start, survey, region, settings)
                logger.info(
                    f"Refining: {self.facts['refinement']}; about {format_seconds(seconds)} on {hardware(settings)}"
                )
            logger.info(f"Watch the refinement with: {tensorboard_command(self.path / TENSORBOARD)}")
            with timed("refinement", self.folder, self.warnings):
                refinement = refine_on(
                    start, survey, region, settings, checkpoint=self.path / "checkpoint.pt", score_against=truth,
                    log_dir=self.path / TENSORBOARD / ("stand-in" if self.subject.stand_in_for else ""),
                )  # fmt: skip
        peaks = team.collect(peak_memory(settings.device))

        def finish() -> dict[str, Any]:
            assert self.folder is not None
            results = Results(self.subject, settings, self.facts, truth, survey, self.bcm, start, refinement)
            return publish(results, self.folder, self.began, peaks)

        return Outcome(self.path, start, refinement and refinement.model, team.by_leader(finish))

    def _open(self, job: dict[str, Any]) -> Path:
        path = self.out or new_folder("stand-in" if self.subject.stand_in_for else self.subject.name)
        self.folder = RunFolder(path, job, resume=self.resume, overwrite=self.overwrite)
        self.callback(self.folder.close)
        if self.subject.stand_in_for:
            write_text(path / "STAND-IN.txt", f"Every file in this folder is of {self.subject.title}.\n")
        return path

    def _reconstruct(self, survey: Survey, region: Region | None) -> Region:
        assert self.folder is not None
        self.folder.state["seconds"].pop("bcm", None)
        with timed("bcm", self.folder, self.warnings):
            self.bcm: Reconstruction = reconstruct_on(survey, region)
        with atomic_path(self.path / "trust.npy") as scratch:
            np.save(scratch, to_numpy(self.bcm.trust))
        # A checkpoint belongs to the very bits that it started from, which other threads may round otherwise.
        if not (self.path / "bcm.npy").exists():
            write_model(self.path / "bcm.npy", self.bcm.model)
        return region or Region.of(self.bcm.model)


def _digest(*values: Array | float) -> str:
    hashed = hashlib.sha256()
    for value in values:
        array = np.ascontiguousarray(value)
        hashed.update(f"{array.dtype}{array.shape}".encode())
        hashed.update(array.data)
    return hashed.hexdigest()[:16]
