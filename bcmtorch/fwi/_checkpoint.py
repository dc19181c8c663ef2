"""Checkpoints of `refine`: tensors and plain values only, written whole or not at all."""

import math
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch import Callback, LightningModule, Trainer

from .. import solver
from .._support.atomic import atomic_path
from .._support.processes import rank
from ..errors import FileError, SettingsError, warn
from ._band import Band
from ._data import Batch
from ._description import agree, describe, digest
from ._module import RefinementModule

_SHARE = 0.01  # Of the run's time, at most, goes into writing; slow iterations are thus each saved.
_LONGEST_WAIT = 10.0  # Seconds between two saves.
SCHEDULE = "schedule (effort, shots)"
# Version 1 holds only digests. These cannot have been changed by a new default, or by a class's new name.
_FIRM_IN_VERSION_1 = ("seed", "fixed", "estimate_wavelet")


@dataclass(frozen=True)
class RunInputs:
    """Everything that steers a run, by the names that users know.

    `given` are the settings as the caller passed them, and `used` the same with the defaults filled in. If only the
    second differ between two runs, the defaults have changed.
    """

    data: dict[str, Any]
    given: dict[str, Any]
    used: dict[str, Any]


class Checkpoint(Callback):
    """Saves the state to `path`. After `restore`, `schedule` holds the bands that the run has to finish."""

    def __init__(self, path: Path, inputs: RunInputs) -> None:
        self.path, self.inputs = path, inputs
        self.schedule: tuple[Band, ...] = inputs.used[SCHEDULE]
        self._digests = {name: digest(value) for name, value in inputs.data.items()}
        self._given = {name: describe(value) for name, value in inputs.given.items()}
        self._used = {name: describe(value) for name, value in inputs.used.items()}
        self._optimiser_state: dict[str, Any] | None = None
        self._due = 0.0

    def restore(self, module: RefinementModule) -> None:
        try:
            saved = torch.load(self.path, map_location="cpu", weights_only=True)
            digests, state, optimiser = dict(saved["digests"]), saved["state_dict"], saved["optimiser"]
        except Exception as cause:  # torch raises many kinds for a damaged file.
            raise FileError(
                f"{self.path} is damaged, or is not a checkpoint of `refine`. Remove it to start again."
            ) from cause
        module.on_load_checkpoint(saved)
        self._refuse([name for name, value in self._digests.items() if digests.get(name) != value])
        if saved["bcmtorch"]["version"] == 1:
            changed = self._resume_version_1(digests, module.history)
        else:
            changed = self._resume(saved["settings"])
        if changed and rank() == 0:
            kept = "its own bands" if saved["bcmtorch"]["version"] > 1 else "the bands that remain"
            warn(
                f"{self.path} was written with another {', '.join(changed)}: the defaults have changed since. The run "
                f"continues from its saved model and history, through {kept}, and may end slightly differently."
            )
        module.load_state_dict(state)
        self._optimiser_state = None if "optimiser" in changed else optimiser

    def _resume(self, settings: dict[str, Any]) -> list[str]:
        """Take over the stored schedule, and name the settings whose defaults have changed."""
        changed = [name for name, value in self._used.items() if not agree(settings["used"].get(name, value), value)]
        self._refuse([name for name in changed if not agree(settings["given"].get(name), self._given[name])])
        self.schedule = tuple(Band(**band) for band in settings["bands"])
        return changed

    def _resume_version_1(self, digests: dict[str, str], history: dict[str, list[float]]) -> list[str]:
        """As `_resume`, though a digest cannot tell a changed default from a changed argument."""
        used = self.inputs.used
        changed = [name for name in used if name in digests and digests[name] != digest(used[name])]
        named_scheme = digests.get("scheme") in [digest(name) for name in solver.SCHEMES]
        self._refuse([name for name in changed if name in _FIRM_IN_VERSION_1 or (name == "scheme" and named_scheme)])
        if SCHEDULE in changed:
            self.schedule = _continued(self.schedule, history)
        return changed

    def _refuse(self, changed: list[str]) -> None:
        if changed:
            raise SettingsError(
                f"cannot resume from {self.path}: it was written with another {', '.join(changed)}. "
                "Repeat the first run's settings and data, or start again with a new checkpoint."
            )

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        if self._optimiser_state is not None:
            trainer.optimizers[0].load_state_dict(self._optimiser_state)

    def on_train_batch_end(self, trainer: Trainer, module: LightningModule, outputs: Any, batch: Batch, _: int) -> None:
        if not trainer.is_global_zero or (time.monotonic() < self._due and not batch.last):
            return
        began = time.monotonic()
        saved = {
            "digests": self._digests,
            "settings": {"given": self._given, "used": self._used, "bands": [asdict(band) for band in self.schedule]},
            "state_dict": module.state_dict(),
            "optimiser": trainer.optimizers[0].state_dict(),
        }
        module.on_save_checkpoint(saved)
        with atomic_path(self.path) as scratch, scratch.open("wb") as file:
            torch.save(saved, file)
        self._due = began + min((time.monotonic() - began) / _SHARE, _LONGEST_WAIT)


def _continued(planned: Sequence[Band], history: dict[str, list[float]]) -> tuple[Band, ...]:
    """The bands that `history` went through, and then what `planned` has left from the frequency that it reached."""

    def nearest(frequency: float) -> int:
        return min(range(len(planned)), key=lambda index: abs(math.log(planned[index].frequency / frequency)))

    done = [
        replace(planned[nearest(frequency)], frequency=frequency, iterations=len(list(iterations)))
        for (_, frequency), iterations in groupby(zip(history["band"], history["frequency"], strict=True))
    ]
    current = nearest(done[-1].frequency)
    left = planned[current].iterations - done[-1].iterations
    unfinished = [replace(planned[current], iterations=left)] if left > 0 else []
    return (*done, *unfinished, *planned[current + 1 :])
