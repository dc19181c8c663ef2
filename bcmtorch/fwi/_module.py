"""The Lightning module: one training step is one iteration of the refinement."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import torch
from lightning.pytorch import LightningModule
from torch import Tensor, nn

from .. import solver
from .._support.tensors import TensorLike
from ..errors import FileError, ModelError
from ..metrics import mean_relative_error
from ..model import VelocityModel
from . import _checks, _optimisers
from ._adam import PooledAdam
from ._data import Batch
from ._inclusions import holds_inclusion
from ._misfits import L2, Misfit
from ._modelling import Modelling
from ._objective import Evaluation, check_gradient, evaluate, scalar
from ._optimisers import Adam, Optimiser
from ._parameterisation import LogSpeed
from ._regularisers import Regulariser, default_regulariser
from ._tensorboard import log_iteration

CHECKPOINT_VERSION = 2
FINAL_STEP = 0.03  # Each band's step falls to this fraction, which averages out the supershots' crosstalk.
WARM_UP = 3  # Iterations.
POOL = (0.07, 1.0)  # The depth and the width over which Adam averages the gradient's size, in depths of the model.


class RefinementModule(LightningModule):
    """Full-waveform inversion, for a `Trainer` of your own. Fit it to a `SurveyDataModule`.

    Afterwards, read `.model` and `.history`.

    Args:
        start: the model to begin from. Its density, an array or a law, is kept.
        scheme: as for `simulate`. A name selects that scheme's linear form; an object is used as it is.
        backend: as for `simulate`.
        misfit: by default `fwi.L2()`. Any function of (simulated, observed).
        regularisers: one, several, or () for none. By default as for `refine`.
        optimiser: by default `fwi.Adam()`. Any function from a list of parameters to a torch optimiser.
        bounds: (lowest, highest) speed. By default as for `refine`.
        fixed: (nz, nx), True for the cells that keep the start's speed.
        parameterisation: a module whose call without arguments returns the (nz, nx) speed.
        estimate_wavelet: correct the given wavelet by a causal filter, which is fitted in every iteration.
        truth: only to report the error.

    Raises:
        SettingsError: if an option is not valid.
    """

    start_speed: Tensor
    fixed: Tensor

    def __init__(
        self,
        start: VelocityModel,
        *,
        scheme: Any = "weno5",
        backend: str = "auto",
        misfit: Misfit | None = None,
        regularisers: Regulariser | Sequence[Regulariser] | None = None,
        optimiser: Optimiser | None = None,
        bounds: tuple[float, float] | None = None,
        fixed: TensorLike | None = None,
        parameterisation: nn.Module | None = None,
        estimate_wavelet: bool = False,
        truth: VelocityModel | None = None,
    ) -> None:
        super().__init__()
        _checks.check_model(start, "the start")
        self.modelling = Modelling(solver.refinement_scheme(scheme, start.speed), backend, estimate_wavelet)
        self.automatic_optimization = False
        self.scheme, self.backend, self.estimate_wavelet, self.truth = scheme, backend, estimate_wavelet, truth
        self.misfit = L2() if misfit is None else _checks.function(misfit, "the misfit", "fwi.L2()")
        regularisers = default_regulariser(start) if regularisers is None else regularisers
        several = regularisers if isinstance(regularisers, list | tuple) else [regularisers]
        self.regularisers = [_checks.function(each, "a regulariser", "fwi.TotalVariation()") for each in several]
        self.optimiser = Adam() if optimiser is None else optimiser
        self.bounds = _checks.bounds(bounds, start)
        self._start = start.with_density(start.density.detach()) if isinstance(start.density, Tensor) else start
        self.register_buffer("start_speed", start.speed.detach().clone())
        self.register_buffer("fixed", _checks.mask(fixed, start))
        if parameterisation is None:
            parameterisation = LogSpeed(start.speed.clamp(*self.bounds), isotropic=holds_inclusion(start))
        self.parameterisation = _checks.parameterisation(parameterisation, start, self.bounds)
        self.history: dict[str, list[float]] = {"band": [], "frequency": [], "misfit": []}
        if truth is not None:
            mean_relative_error(start, truth)  # Refuse a wrong truth now.
        self._band_misfit = 1.0
        self._response: Tensor | None = None
        self._latest: tuple[Tensor, Evaluation] | None = None

    @property
    def iteration(self) -> int:
        """The number of iterations done."""
        return len(self.history["misfit"])

    @property
    def model(self) -> VelocityModel:
        """The current model, on the start's grid."""
        with torch.no_grad():
            return self()

    def forward(self) -> VelocityModel:
        """The current model, within the bounds, and differentiable in the parameters."""
        return self._with_speed(self.parameterisation())

    def _with_speed(self, speed: Tensor) -> VelocityModel:
        if speed.isnan().any():
            raise ModelError(f"the speed became NaN in iteration {self.iteration + 1}. Use a smaller step.")
        return self._start.with_speed(torch.where(self.fixed, self.start_speed, speed.clamp(*self.bounds)))

    def configure_optimizers(self) -> torch.optim.Optimizer:
        """Lightning's hook: the optimiser of the parameterisation."""
        parameters = [each for each in self.parameterisation.parameters() if each.requires_grad]
        optimiser = _optimisers.build(self.optimiser, parameters)
        if isinstance(optimiser, PooledAdam) and isinstance(self.parameterisation, LogSpeed):
            optimiser.param_groups[0]["pool"] = tuple(share * len(self.start_speed) for share in POOL)
        return optimiser

    def training_step(self, batch: Batch, batch_idx: int) -> None:
        """Lightning's hook: one iteration.

        Args:
            batch: the iteration's shots, from a `SurveyDataModule`.
            batch_idx: not used.
        """
        optimiser: Any = self.optimizers()
        searching = isinstance(optimiser.optimizer, torch.optim.LBFGS)
        if batch.position == 0:
            self._begin_band(batch, optimiser.optimizer)
        if not searching:
            self._latest = None
            for group in optimiser.param_groups:
                group["lr"] = group.setdefault("initial_lr", group["lr"]) * _step_factor(batch)
        evaluations: list[Evaluation] = []

        def closure() -> Tensor:
            optimiser.zero_grad()
            model = self()
            evaluations.append(self._evaluate(model, batch))
            if batch.position == 0 and len(evaluations) == 1:
                self._band_misfit = abs(evaluations[0].misfit) or 1.0
            return self._backward(model, evaluations[-1])

        optimiser.step(closure=closure)
        speed = None
        if isinstance(self.parameterisation, LogSpeed) and not searching:
            speed = self.parameterisation.project(*self.bounds)
        self._record(batch, evaluations[0], speed)
        self.trainer.should_stop |= batch.last

    def _begin_band(self, batch: Batch, optimiser: torch.optim.Optimizer) -> None:
        optimiser.state.clear()
        self._latest = None
        if isinstance(self.parameterisation, LogSpeed):
            self.parameterisation.project(*self.bounds)
            self.parameterisation.restart(batch.band.smoothing / self._start.spacing)
        if self.trainer.is_global_zero:
            _checks.fine_enough(batch.band, self.start_speed, self.scheme)
            if batch.band_index == 0:
                _checks.all_busy(len(batch.observed.flux), self.trainer.world_size)

    def _evaluate(self, model: VelocityModel, batch: Batch) -> Evaluation:
        # A line search starts where the last one ended.
        if self._latest is None or hasattr(self.misfit, "at") or not torch.equal(self._latest[0], model.speed):
            evaluation = evaluate(model, batch, self.misfit, self.modelling, shared=self.trainer.world_size > 1)
            self._latest = model.speed.detach(), evaluation
        return self._latest[1]

    def _backward(self, model: VelocityModel, evaluation: Evaluation) -> Tensor:
        """The misfit's gradient is already summed over the processes, so DDP's own reduction stays off."""
        cells = model.speed.numel()  # Keeps each cell's gradient far above the tolerances of torch's optimisers.
        gradient, value = evaluation.gradient / self._band_misfit, evaluation.misfit / self._band_misfit
        total = (model.speed * gradient).sum()
        for regulariser in self.regularisers:
            name = f"the regulariser {getattr(regulariser, '__name__', type(regulariser).__name__)}"
            # Each gets a speed of its own, so that a gradient that is not finite shows whose it is.
            speed = model.speed.clone()
            speed.register_hook(partial(check_gradient, name=name))
            penalty = scalar(regulariser(model.with_speed(speed)), name, "model.speed")
            total, value = total + penalty, value + penalty.item()
        (cells * total).backward()
        return torch.tensor(cells * value, dtype=torch.float64, device="cpu")

    def _record(self, batch: Batch, evaluation: Evaluation, speed: Tensor | None) -> None:
        """`speed` is the parameterisation's, if it is at hand."""
        if self.iteration == 0 and self.trainer.is_global_zero and isinstance(self.misfit, L2):
            batch.observed.check_scale(evaluation.calibrated)
        values = {"band": batch.band_index, "frequency": batch.band.frequency, "misfit": evaluation.misfit}
        if self.truth is not None:
            values["error"] = mean_relative_error(self.model if speed is None else self._with_speed(speed), self.truth)
        done = self.iteration
        for name, value in values.items():
            self.history.setdefault(name, [math.nan] * done).append(value)
        self._response = evaluation.response
        if self.trainer.is_global_zero:
            log_iteration(self, batch, evaluation, values)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Lightning's hook: store the history.

        Args:
            checkpoint: gains the entry "bcmtorch".
        """
        checkpoint["bcmtorch"] = {
            "version": CHECKPOINT_VERSION,
            "history": self.history,
            "band_misfit": self._band_misfit,
            "response": self._response,
        }

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Lightning's hook: restore the history.

        Args:
            checkpoint: as it was saved.

        Raises:
            FileError: if a later release wrote it.
        """
        state = checkpoint.get("bcmtorch", {})
        if state.get("version") not in range(1, CHECKPOINT_VERSION + 1):
            raise FileError(
                f"the checkpoint has the format version {state.get('version')}, but this bcmtorch reads versions "
                f"1 to {CHECKPOINT_VERSION}. Resume with the release that wrote it, or start again."
            )
        self.history, self._band_misfit, self._response = state["history"], state["band_misfit"], state["response"]
        if self.truth is None:
            self.history.pop("error", None)


def _step_factor(batch: Batch) -> float:
    falling = math.cos(0.5 * math.pi * batch.position / batch.band.iterations) ** 2
    return batch.band.step * (FINAL_STEP + (1 - FINAL_STEP) * falling) * min((batch.position + 1) / WARM_UP, 1)
