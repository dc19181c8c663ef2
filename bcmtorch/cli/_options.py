"""The options of the commands, in groups. A parameter whose type is a group stands for all of its fields."""

from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import SettingsError

if TYPE_CHECKING:
    from ..model import VelocityModel
    from ..pipeline import Settings

READING, PLAN, DATA, REFINEMENT = "Reading the model", "Acquisition", "Harder data", "Refinement"
RECORDINGS, COMPUTING, OUTPUT = "Reading recordings", "Computing", "Output"


def option(name: str, panel: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(name, help=text, rich_help_panel=panel, metavar=metavar)


Overwrite = Annotated[bool, option("--overwrite", OUTPUT, "Replace earlier results.")]
Resume = Annotated[bool, option("--resume", OUTPUT, "Continue after an interruption, with the same settings.")]
Quick = Annotated[bool, option("--quick", PLAN, "Use grids that are twice as coarse.")]


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    variable: Annotated[str | None, option("--variable", READING, "The array in .npz, MATLAB or HDF5.", "NAME")] = None
    dtype: Annotated[str | None, option("--dtype", READING, "A raw file's numbers: '>f4', ibm, …", "TYPE")] = None
    decimal: Annotated[str | None, option("--decimal", READING, "A text file's decimal mark.", "MARK")] = None
    format: Annotated[
        str | None, option("--format", READING, "npy, npz, mat, hdf5, segy, su, raw or text.", "NAME")
    ] = None


@dataclass(frozen=True, kw_only=True)
class GridOptions:
    spacing: Annotated[str | None, option("--spacing", READING, "The side of a cell, or DZ,DX.", "H")] = None
    shape: Annotated[str | None, option("--shape", READING, "The cells in depth and across.", "NZ,NX")] = None
    x0: Annotated[float | None, option("--x0", READING, "The left edge.", "X")] = None

    def keywords(self) -> dict[str, Any]:
        """The options that were given, as `read_model` takes them."""
        parsed = {"spacing": _numbers(self.spacing, "spacing", float), "shape": _numbers(self.shape, "shape", int)}
        return {name: value for name, value in (asdict(self) | parsed).items() if value is not None}


@dataclass(frozen=True, kw_only=True)
class ModelOptions(FileOptions, GridOptions):
    """How to read a model's file."""

    layout: Annotated[
        str | None, option("--layout", READING, "zx if x runs fastest in the file, xz if depth does.", "ORDER")
    ] = None
    units: Annotated[str | None, option("--units", READING, "m/s, km/s, ft/s, or any to keep them.", "UNIT")] = None

    def read(self, path: Path, **fallbacks: Any) -> "VelocityModel":
        """`fallbacks` are a spacing and a shape, for a file that leaves them open when the options do too."""
        from ..io import describe, read_model

        keywords = self.keywords()
        if fallbacks:
            facts = describe(path, **{each.name: getattr(self, each.name) for each in fields(FileOptions)})
            needed = facts.get("options needed", "").split(", ")
            keywords = {name: value for name, value in fallbacks.items() if name in needed} | keywords
        return read_model(path, **keywords)


@dataclass(frozen=True, kw_only=True)
class PlanOptions:
    n_space: Annotated[int | None, option("--n-space", PLAN, "The number of shots.", "N")] = None
    n_time: Annotated[int | None, option("--n-time", PLAN, "The number of delays.", "N")] = None
    probing_time: Annotated[
        float | None, option("--probing-time", PLAN, "The one-way time to the deepest point wanted.", "T")
    ] = None
    duration: Annotated[float | None, option("--duration", PLAN, "The length of the record.", "TIME")] = None


@dataclass(frozen=True, kw_only=True)
class DeviceOptions:
    device: Annotated[str, option("--device", COMPUTING, "cpu, cuda or cuda:N.", "NAME")] = "cpu"

    def settings(self) -> "Settings":
        from ..pipeline import Settings
        from ._launch import own_device

        given = {each.name: getattr(self, each.name) for each in fields(Settings) if hasattr(self, each.name)}
        parsed = {"device": own_device(self.device), "bounds": _numbers(given.get("bounds"), "bounds", float)}
        return Settings(**given | parsed)


@dataclass(frozen=True, kw_only=True)
class SolverOptions(DeviceOptions):
    scheme: Annotated[str, option("--scheme", COMPUTING, "weno5, weno3, fd4 (much the fastest) or fd8.", "NAME")] = (
        "weno5"
    )
    devices: Annotated[int | None, option("--devices", COMPUTING, "Processes, or GPUs, on each machine.", "N")] = None
    num_nodes: Annotated[int | None, option("--num-nodes", COMPUTING, "The number of machines.", "N")] = None
    seed: Annotated[int, option("--seed", COMPUTING, "Fixes the noise and the choice of shots.", "N")] = 0


@dataclass(frozen=True, kw_only=True)
class DataOptions(SolverOptions):
    noise: Annotated[float, option("--noise", DATA, "White noise, as a fraction of the data's RMS.", "FRACTION")] = 0.0
    low_cut: Annotated[float, option("--low-cut", DATA, "The corner of a high-pass on the source.", "HZ")] = 0.0


@dataclass(frozen=True, kw_only=True)
class RefineOptions(SolverOptions):
    effort: Annotated[float, option("--effort", REFINEMENT, "Scales the number of iterations.", "FACTOR")] = 1.0
    shots: Annotated[int | None, option("--shots", REFINEMENT, "Simulations in each iteration.", "N")] = None
    bounds: Annotated[str | None, option("--bounds", REFINEMENT, "The range of speeds allowed.", "LOW,HIGH")] = None


@dataclass(frozen=True, kw_only=True)
class RunOptions(DataOptions, RefineOptions):
    """The options of a whole run. `settings()` and `output()` give them as the pipeline takes them."""

    out: Annotated[Path | None, option("--out", OUTPUT, "The folder; by default a new one in ./runs.", "DIR")] = None
    resume: Resume = False
    overwrite: Overwrite = False
    quick: Quick = False
    bcm_only: Annotated[bool, option("--bcm-only", REFINEMENT, "Stop after BCM.")] = False

    def output(self) -> dict[str, Any]:
        return {"out": self.out, "resume": self.resume, "overwrite": self.overwrite}


def _numbers(text: str | None, name: str, kind: type) -> Any:
    if text is None:
        return None
    try:
        numbers = tuple(kind(part) for part in text.lower().replace("x", ",").replace("×", ",").split(","))
    except ValueError:
        raise SettingsError(
            f"`{name}` takes {'whole ' * (kind is int)}numbers without units, separated by a comma, not {text!r}."
        ) from None
    return numbers[0] if name == "spacing" and len(numbers) == 1 else numbers
