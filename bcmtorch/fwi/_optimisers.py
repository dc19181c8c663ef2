"""An optimiser is any callable that takes a list of parameters and returns a `torch.optim.Optimizer`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import torch
from torch import nn

from .._tensors import positive_integer, positive_number
from ..errors import SettingsError

Optimiser: TypeAlias = Callable[[list[nn.Parameter]], torch.optim.Optimizer]
DAMPING = 0.02
BETAS = (0.8, 0.95)


@dataclass(frozen=True, kw_only=True)
class Adam:
    """Adam, on shots that are drawn anew in every iteration.

    Args:
        step: about the largest change of a parameter in one iteration: by default, of log c.
    """

    step: float = 0.02

    def __post_init__(self) -> None:
        positive_number(self.step, "Adam's step")

    def __call__(self, parameters: list[nn.Parameter]) -> torch.optim.Optimizer:
        return _RelativeAdam(parameters, lr=self.step, betas=BETAS)


@dataclass(frozen=True, kw_only=True)
class LBFGS:
    """L-BFGS with a strong Wolfe line search, on shots that stay the same throughout a band. It has no step size.

    Args:
        history: the number of past updates that are kept.
    """

    history: int = 10

    def __post_init__(self) -> None:
        positive_integer(self.history, "the history of L-BFGS")

    def __call__(self, parameters: list[nn.Parameter]) -> torch.optim.Optimizer:
        return torch.optim.LBFGS(
            parameters, max_iter=1, max_eval=10, history_size=self.history, line_search_fn="strong_wolfe",
            tolerance_grad=0.0,
        )  # fmt: skip


class _RelativeAdam(torch.optim.Adam):
    """Adam's ε as a fraction of the gradient's size: unlit cells then take small steps, whatever the misfit's scale."""

    def step(self, closure: Any = None) -> Any:
        with torch.enable_grad():
            loss = None if closure is None else closure()
        for group in self.param_groups:
            gradients = torch.cat([each.grad.flatten() for each in group["params"] if each.grad is not None])
            group["eps"] = max(DAMPING * gradients.abs().mean().item(), 1e-18)
        super().step()
        return loss


def build(optimiser: Optimiser, parameters: list[nn.Parameter]) -> torch.optim.Optimizer:
    built = optimiser(parameters) if callable(optimiser) and optimiser not in (Adam, LBFGS) else None
    if not isinstance(built, torch.optim.Optimizer):
        raise SettingsError(
            "the optimiser must be fwi.Adam(), fwi.LBFGS(), or a function from a list of parameters "
            f"to a torch optimiser, not {optimiser!r}."
        )
    return built


def searches_lines(optimiser: Optimiser) -> bool:
    return isinstance(build(optimiser, [nn.Parameter(torch.zeros(1, 1, device="cpu"))]), torch.optim.LBFGS)
