"""What a user chooses about a run."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import torch

from .._support import processes
from .._support.tensors import finite_number, positive_integer, positive_number
from .._support.threads import kernel_threads
from ..density import NAMED_LAWS, DensityLaw, Gardner, law_to_record
from ..errors import ResourceError, SettingsError
from ..solver import SCHEMES, Scheme, resolve_scheme

CELL_STEPS_PER_SECOND = 1.6e9  # Of "fd4" on one core, counting those that are skipped. It serves estimates only.
CORES_PER_GPU = 50  # A guess.


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How the data are made and inverted.

    Attributes:
        scheme: of the solver, for the data and for the refinement: "weno5", "weno3", "fd4" or "fd8".
        device: where everything is computed: "cpu", "cuda", "cuda:N" or "mps".
        seed: fixes the noise and the refinement's choice of shots.
        noise: white noise to add to the data, as a fraction of their RMS.
        low_cut: the corner frequency of a high-pass on the source, applied before the noise. 0 means none.
        effort: scales the refinement's number of iterations.
        shots: simulations in each iteration. None leaves them to `refine`.
        bounds: the (lowest, highest) speed of the refinement. None derives them from the start.
        bcm_only: stop after BCM.
        density: a law such as `bcmtorch.gardner`. The inversion assumes it, and it makes the data of a model that has
            no array of densities. None means the model's or the survey's own law, if there is one.

    Raises:
        SettingsError: if a value is out of its range.
        ResourceError: if the device is not available.
    """

    scheme: str = "weno5"
    device: str = "cpu"
    seed: int = 0
    noise: float = 0.0
    low_cut: float = 0.0
    effort: float = 1.0
    shots: int | None = None
    bounds: tuple[float, float] | None = None
    bcm_only: bool = False
    density: DensityLaw | None = None

    def __post_init__(self) -> None:
        # The stages check these too, but only after minutes of simulation.
        if self.scheme not in SCHEMES:
            raise SettingsError(f"`scheme` must be one of {', '.join(SCHEMES)}, not {self.scheme!r}.")
        check_device(self.device)
        if not isinstance(self.seed, int) or not 0 <= self.seed < 2**63:
            raise SettingsError(f"`seed` must be a whole number from 0 to 2⁶³ − 1, not {self.seed!r}.")
        for name in ("noise", "low_cut"):
            if finite_number(getattr(self, name), f"`{name}`") < 0:
                raise SettingsError(f"`{name}` must be 0 or more, not {getattr(self, name):g}.")
        if self.density is not None and not callable(self.density):
            raise SettingsError("`density` must be a law, such as `bcmtorch.gardner`. A model takes an array of them.")
        positive_number(self.effort, "`effort`")
        if self.shots is not None:
            positive_integer(self.shots, "`shots`")
        if self.bounds is not None:
            speeds = [positive_number(each, "`bounds`") for each in self.bounds]
            if len(speeds) != 2 or speeds[0] >= speeds[1]:
                raise SettingsError(f"`bounds` must be the lowest speed and a higher one, not {self.bounds}.")


@dataclass(frozen=True, kw_only=True)
class Subject:
    """How the medium is named and scored. None of this reaches the inversion.

    Attributes:
        name: heads every output.
        stand_in_for: the model that was wanted, if this one takes its place. Every output then says so.
        window: ((left, right), (top, bottom)), which gets an error of its own; by default the upper two thirds.
        data_range: for SSIM; by default the truth's range of speeds.
        si_units: label the figures in metres and seconds.
        notes: labelled lines for the report, on where the input came from.
        warnings: any that reading the input gave, for the report.
    """

    name: str = "model"
    stand_in_for: str | None = None
    window: tuple[tuple[float, float], tuple[float, float]] | None = None
    data_range: float | None = None
    si_units: bool = False
    notes: Mapping[str, str] = field(default_factory=dict)
    warnings: Sequence[str] = ()

    @property
    def title(self) -> str:
        """The name, and for a stand-in what it is not."""
        return f"{self.name} (stand-in, not {self.stand_in_for})" if self.stand_in_for else self.name


def plain_settings(settings: Settings) -> dict[str, Any]:
    """The settings as JSON can hold them. Two laws get the same text only if they are the same."""
    values, law = {each.name: getattr(settings, each.name) for each in fields(settings)}, settings.density
    if law is None:
        return values
    fingerprint = hashlib.sha256(json.dumps(law_to_record(law)).encode()).hexdigest()[:8]
    unnamed = repr(law) if isinstance(law, Gardner) else f"your own law ({fingerprint})"
    return values | {"density": next((name for name, known in NAMED_LAWS.items() if known == law), unnamed)}


def workers(settings: Settings) -> int:
    """The threads of all processes, or their GPUs."""
    return processes.world_size() * (kernel_threads() if settings.device.startswith("cpu") else 1)


def worker_seconds(settings: Settings, cell_steps: float, scheme: Scheme | None = None) -> float:
    """The nominal time that one of the workers takes, with the settings' scheme unless another is given."""
    rate = CELL_STEPS_PER_SECOND * (CORES_PER_GPU if settings.device.startswith("cuda") else 1)
    return cell_steps * resolve_scheme(scheme or settings.scheme).relative_cost / rate


def check_device(name: str) -> torch.device:
    try:
        device = torch.device(name)
    except (RuntimeError, TypeError):
        device = torch.device("meta")
    if device.type not in ("cpu", "cuda", "mps"):
        raise SettingsError(f"`device` must be cpu, cuda, cuda:N or mps, not {name!r}.")
    if device.type == "mps" and not torch.backends.mps.is_available():
        raise ResourceError("`device` is mps, but this machine has no Apple GPU that torch can use. Choose cpu.")
    if device.type == "cuda" and not torch.cuda.is_available():
        cause = (
            "it finds no GPU. Check `nvidia-smi` and CUDA_VISIBLE_DEVICES"
            if torch.version.cuda
            else "it was built without CUDA. Install a CUDA build of torch"
        )
        raise ResourceError(f"CUDA is not available to torch {torch.__version__}: {cause}, or set `device` to cpu.")
    if device.type == "cuda" and (device.index or 0) >= torch.cuda.device_count():
        raise ResourceError(f"there is no {name}: this machine has {torch.cuda.device_count()} GPUs, numbered from 0.")
    return device
