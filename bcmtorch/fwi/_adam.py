"""Adam (Kingma and Ba), adapted to gradients that are pictures."""

from typing import Any

import torch
from torch import Tensor, nn

from ._parameterisation import smooth

MOMENTUM, MEMORY = 0.85, 0.95
DAMPING = 0.02  # Adam's ε, as a fraction of the gradient's mean size.
LARGEST = 4.0  # Of one cell's move, in steps. Edge cells collect the gradient of everything beyond them.
BOLDNESS = 2.5  # The most by which a step may exceed Polyak's, which would take a linear misfit to zero.


class PooledAdam(torch.optim.Optimizer):
    """A group's "pool" gives the Gaussian widths, one for each axis, over which the gradient's size is averaged.

    Cell by cell, Adam would move every cell equally fast, wanted or not. Pooled, it only evens out the illumination.
    """

    def __init__(self, parameters: list[nn.Parameter], step: float) -> None:
        super().__init__(parameters, {"lr": step, "initial_lr": step, "pool": ()})

    def step(self, closure: Any = None) -> Any:
        with torch.enable_grad():
            loss = closure()
        with torch.no_grad():
            for group in self.param_groups:
                self._move([each for each in group["params"] if each.grad is not None], group, float(loss))
        return loss

    def _move(self, parameters: list[Any], group: dict[str, Any], loss: float) -> None:
        trends, sizes = zip(*(self._moments(each, group["pool"]) for each in parameters), strict=True)
        floor = max(DAMPING * torch.cat([size.flatten() for size in sizes]).mean().item(), 1e-18)
        slope = sum((each.grad**2 / (size + floor)).sum().item() for each, size in zip(parameters, sizes, strict=True))
        restraint = min(BOLDNESS * loss / (slope * group["initial_lr"]), 1) if loss > 0 and slope > 0 else 1
        for each, trend, size in zip(parameters, trends, sizes, strict=True):
            each.sub_((trend / (size + floor)).clamp(-LARGEST, LARGEST), alpha=group["lr"] * restraint)

    def _moments(self, parameter: Any, pool: tuple[float, ...]) -> tuple[Tensor, Tensor]:
        state, gradient = self.state[parameter], parameter.grad
        if not state:
            state.update(count=0, mean=torch.zeros_like(gradient), square=torch.zeros_like(gradient))
        state["count"] += 1
        state["mean"].lerp_(gradient, 1 - MOMENTUM)
        state["square"].lerp_(gradient**2, 1 - MEMORY)
        size = (state["square"] / (1 - MEMORY ** state["count"])).sqrt()
        for axis, width in enumerate(pool):
            size = smooth(size, width, axis)
        return state["mean"].lerp(gradient, 1 - MOMENTUM) / (1 - MOMENTUM ** (state["count"] + 1)), size.clamp_min(0)
