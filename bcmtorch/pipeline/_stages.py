"""The one sequence of a run: data → starts → choice → refinement → verdict → report.

Every process goes through it. Each stage reads the files of the last, as it must when the run is resumed.
"""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .. import arrivals
from .._support import processes
from .._support.atomic import write_array
from .._support.text import labelled, tensorboard_command
from .._support.usage import peak_memory, return_freed_memory
from ..errors import FileError, ModelError, SurveyError, warn
from ..model import VelocityModel
from ._data import Data
from ._estimates import refinement_facts
from ._folder import CHECKPOINT, TENSORBOARD, RunFolder
from ._line_data import LineData
from ._publish import publish
from ._refinement import choose_start, harm_done, refine
from ._results import Results
from ._starts import NAMES, Starts, find_starts
from ._survey_data import SurveyData

logger = logging.getLogger("bcmtorch")


def store_survey(folder: RunFolder, make: Callable[[], SurveyData], title: str) -> Path:
    """Write the survey that `make` gives, unless an earlier attempt has."""
    file = folder.path / "survey.h5"
    if processes.on_rank_zero(file.exists):
        logger.info(f"Resuming with the data in {file}")
    else:
        with folder.timed("data"):
            data = make()
            processes.on_rank_zero(lambda: data.write(file, title))
    processes.on_rank_zero(folder.drop_shots)
    return file


def run_stages(folder: RunFolder, data: Data, results: Results, *, quick: bool = False) -> dict[str, Any]:
    """Fill in `results`, and return the metrics."""
    settings, finest = results.settings, None
    results.starts = _make_starts(folder, data, results)
    results.data, data = data, results.starts.corrected(data)
    if results.starts.acquisition is not None:
        results.facts["receivers"] = data.facts()["receivers"]
    if not settings.bcm_only and not (isinstance(data, LineData) and data.gathers is None):
        first = next(iter(results.starts.models.values()))
        finest = (data.finest_spacing or data.affordable_spacing(first)) * (2 if quick else 1)
    _choose(folder, data, results, finest)
    if finest is not None:
        return_freed_memory()
        _refine(folder, data, results, finest)
    peaks = processes.gather_objects(peak_memory(settings.device))
    return processes.on_rank_zero(lambda: publish(results, folder, peaks))


def _make_starts(folder: RunFolder, data: Data, results: Results) -> Starts:
    """The first process makes them, and keeps the details for the report."""
    own, stage = None, "starts" if isinstance(data, LineData) or isinstance(data.start, VelocityModel) else "bcm"
    if processes.rank() == 0:
        folder.state["seconds"].pop(stage, None)
        with folder.timed(stage):
            own = find_starts(data, results.settings)
        _write_starts(folder, own, data, results.subject.title)
    shared = processes.gather_objects(own and own.to_share())[0]
    starts = own or shared
    starts.models = {name: data.with_known_density(each, results.settings) for name, each in shared.models.items()}
    return starts


def _write_starts(folder: RunFolder, starts: Starts, data: Data, title: str) -> None:
    if starts.reconstruction is not None:
        write_array(folder.path / "trust.npy", starts.reconstruction.trust)
    if starts.survey is not None and isinstance(data, LineData):
        SurveyData(starts.survey).write(folder.path / "survey.h5", title)
    if starts.tomography is not None:
        write_array(folder.path / "coverage.npy", starts.tomography.coverage)
        arrivals.write_picks(folder.path / "picks.sgt", starts.tomography.picks)
        for note in starts.tomography.picks.notes:
            logger.info(note)
    for name, model in starts.models.items():
        file = folder.path / ("start.npy" if name == "file" else f"{name}.npy")
        # A checkpoint belongs to the very bits that it started from, which other threads may round otherwise.
        if not (file.exists() and (folder.path / CHECKPOINT).exists()):
            write_array(file, model.speed)
        try:
            starts.models[name] = model.with_speed(np.load(file))
        except (ValueError, EOFError):
            raise FileError(f"{file} is damaged. Remove it, and `resume` again.") from None


def _choose(folder: RunFolder, data: Data, results: Results, finest: float | None) -> None:
    starts, models = results.starts, results.starts.models
    choice = processes.on_rank_zero(lambda: folder.state["start"])
    if len(models) == 1:
        (name,) = models
        reason = "It is the only one that these data allow." if starts.unusable else "No other was tried."
        choice = {"chosen": name, "reason": reason, "candidates": {name: {}}}
    elif choice.get("candidates", {}).keys() != models.keys():
        assert finest is not None
        with folder.timed("trial"):
            choice = folder.state["start"] = choose_start(models, data, finest, results.settings)
    results.choice = choice | {"unusable": starts.unusable}
    if len(models) > 1:
        logger.info(f"Starting from {NAMES[choice['chosen']]}. {choice['reason']}")
    if processes.rank() == 0:
        starts.release_warnings(choice["chosen"])
        write_array(folder.path / "start.npy", results.start.speed)


def _refine(folder: RunFolder, data: Data, results: Results, finest: float) -> None:
    start, settings, logs = results.start, results.settings, folder.path / TENSORBOARD
    try:
        facts = refinement_facts(start, data, finest, settings)
    except (SurveyError, ModelError) as cause:
        if not (isinstance(data, LineData) and data.early_arrivals):
            raise
        results.start_is_result = "the early arrivals cannot be refined."  # A section from the picks still has its use.
        warn(f"the early arrivals cannot be refined: {cause}")
        return
    results.facts["refinement"] = facts["refinement"]
    logger.info(labelled("Refining", facts | {"watch it with": tensorboard_command(logs)}))
    with folder.timed("refinement"):
        results.refined = refined = refine(
            start, data, finest, settings, checkpoint=folder.path / CHECKPOINT,
            log_dir=logs / "stand-in" if results.subject.stand_in_for else logs, score_against=results.truth,
        )  # fmt: skip
    tomography = results.starts.tomography
    picks = tomography.picks if tomography else None
    results.start_is_result = processes.on_rank_zero(lambda: harm_done(start, refined, data, picks))
    if processes.rank() == 0:
        write_array(folder.path / "refined.npy", refined.model.speed)
        write_array(folder.path / "support.npy", refined.support)
