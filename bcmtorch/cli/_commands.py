"""The commands. Their docstrings are their help."""

import logging
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from .. import __version__, pipeline
from ..io import describe
from ..pipeline import _stages as stages
from ..pipeline._folder import check_apart
from ..pipeline._journal import noting_warnings
from ..pipeline._plan import affordable_spacing
from ..pipeline._text import labelled
from . import _options as groups
from ._app import command, new_app
from ._inputs import holds_model, read_data, read_start, refuse_unused
from ._options import OUTPUT, option

Data = Annotated[list[Path], typer.Argument(metavar="DATA...", help="A survey, or SEG-Y or SU files of shot gathers.")]
ModelOut = Annotated[Path | None, option("--out", OUTPUT, "The model to write; its extension sets the format.", "FILE")]


def run(
    files: Annotated[list[Path], typer.Argument(metavar="INPUT...", help="A model, a survey, or shot gathers.")],
    options: groups.RunOptions,
    reading: groups.ModelOptions,
    plan: groups.PlanOptions,
    recording: groups.RecordingOptions,
) -> None:
    """The whole job: simulate a survey if given a model, reconstruct by BCM, refine, and write a report."""
    settings = options.settings()
    check_apart(files, options.out)
    with noting_warnings() as warnings:
        if holds_model(files, reading, recording):
            refuse_unused(asdict(recording), "a model")
            truth, data = reading.read(files[0]), None
        else:
            refuse_unused(
                reading.given_except("spacing", "shape", "x0", "format") | {"duration": plan.duration}, "recorded data"
            )
            data = read_data(files, recording, plan, reading.format)
    if data is None:
        subject = pipeline.Subject(name=files[0].name, warnings=warnings)
        planned = pipeline.plan_acquisition(truth, quick=options.quick, **asdict(plan))
        pipeline.run(truth, planned, settings, subject=subject, **options.output())
    else:
        subject = pipeline.Subject(name=files[0].name, warnings=warnings, notes=data.notes, si_units=data.si_units)
        grid = region.grid() if (region := data.region_for(reading)) else None
        pipeline.invert(
            data.survey, settings, grid=grid, finest_spacing=data.finest_for(plan.finest_spacing),
            quick=options.quick, subject=subject, **options.output(),
        )  # fmt: skip


def simulate(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A file of speeds.")],
    options: groups.DataOptions,
    reading: groups.ModelOptions,
    plan: groups.PlanOptions,
    quick: groups.Quick = False,
    out: Annotated[Path | None, option("--out", OUTPUT, "The survey to write, as HDF5.", "FILE")] = None,
    overwrite: groups.Overwrite = False,
) -> None:
    """Plan an acquisition for a model, and write its data to survey.h5."""
    path = stages.destination(out, "survey.h5", overwrite, ["hdf5"])
    stages.check_distinct([model, path])
    truth = reading.read(model)
    planned = pipeline.plan_acquisition(truth, quick=quick, **asdict(plan))
    stages.simulate_to(path, truth, planned, options.settings(), model.name)


def reconstruct(
    files: Data,
    options: groups.DeviceOptions,
    grid: groups.GridOptions,
    recording: groups.RecordingOptions,
    controls: groups.ControlOptions,
    out: ModelOut = None,
    trust: Annotated[Path | None, option("--trust", OUTPUT, "Also write the trust map, as .npy.", "FILE")] = None,
    overwrite: groups.Overwrite = False,
) -> None:
    """Find the speed from boundary data alone, by BCM, and write it to bcm.npy."""
    settings, path = options.settings(), stages.destination(out, "bcm.npy", overwrite)
    trust = trust and stages.destination(trust, "trust.npy", overwrite, ["npy"])
    stages.check_distinct([*files, path, trust])
    data = read_data(files, recording, controls)
    stages.reconstruct_to(path, data.survey, data.region_for(grid), settings, trust)


def refine(
    start: Annotated[Path, typer.Argument(metavar="START", help="The model to improve, such as bcm.npy.")],
    files: Data,
    options: groups.RefineOptions,
    reading: groups.ModelOptions,
    recording: groups.RecordingOptions,
    controls: groups.ControlOptions,
    finest_spacing: groups.FinestSpacing = None,
    out: ModelOut = None,
    log_dir: Annotated[Path | None, option("--log-dir", OUTPUT, "Write a TensorBoard log there.", "DIR")] = None,
    resume: groups.Resume = False,
    overwrite: groups.Overwrite = False,
) -> None:
    """Improve a model by full-waveform inversion, and write it to refined.npy."""
    path = stages.destination(out, "refined.npy", overwrite)
    stages.check_distinct([*files, path])
    data = read_data(files, recording, controls)
    model = read_start(start, reading, data)
    finest = data.finest_for(finest_spacing) or affordable_spacing(model, data.survey.controls.probing_time)
    stages.refine_to(
        path, model, data.survey, finest, options.settings(), log_dir=log_dir, resume=resume, overwrite=overwrite
    )


def info(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Models, surveys or traces.")],
    reading: groups.FileOptions,
) -> None:
    """Say what a file holds."""
    for file in files:
        facts = describe(file, **asdict(reading))
        logging.getLogger("bcmtorch").info(labelled(facts.pop("file"), facts))


def _version(asked: bool) -> None:
    if asked:
        print(f"bcmtorch {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version and exit.")] = False,
) -> None:
    """Sound speed under a surface from measurements on it, with no starting model.

    To begin: bcmtorch run MODEL --spacing H --out DIR
    """


def main() -> None:
    app = new_app(no_args_is_help=True, callback=_root)
    for function in (run, simulate, reconstruct, refine, info):
        app.command()(command(function))
    app(prog_name="bcmtorch")
