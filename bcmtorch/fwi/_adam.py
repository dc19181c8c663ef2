"""Adam (Kingma and Ba), adapted to gradients that are pictures."""

import math
from typing import Any

import torch
from torch import Tensor, nn

from ._parameterisation import smooth

MOMENTUM, MEMORY = 0.85, 0.9
DAMPING = 0.02  # Adam's ε, as a fraction of the gradient's mean size.
LARGEST = 4.0  # Of one cell's move, in steps. Edge cells collect the gradient of everything beyond them.
# The most by which a step may exceed Polyak's, which would take a linear misfit to zero.
# At 2.5 the iteration is chaotic: rounding errors, and so the number of processes, show in the result.
BOLDNESS = 1.5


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
        states = [self._update_means(each, loss) for each in parameters]
        sizes = [_pooled(state["square"].sqrt(), group["pool"]) for state in states]
        floor = max(DAMPING * torch.cat([size.flatten() for size in sizes]).mean().item(), 1e-18)
        # From the running means: a step that followed each batch would resonate with the momentum.
        slope = sum((state["square"] / (size + floor)).sum().item() for state, size in zip(states, sizes, strict=True))
        polyak = states[0]["loss"] / slope if states[0]["loss"] > 0 and slope > 0 else math.inf
        step = group["lr"] * min(BOLDNESS * polyak / group["initial_lr"], 1)
        for each, state, size in zip(parameters, states, sizes, strict=True):
            trend = state["mean"].lerp(each.grad, 1 - MOMENTUM) / (1 - MOMENTUM ** (state["count"] + 1))
            each.sub_((trend / (size + floor)).clamp(-LARGEST, LARGEST), alpha=step)

    def _update_means(self, parameter: Any, loss: float) -> dict[str, Any]:
        state, gradient = self.state[parameter], parameter.grad
        if not state:
            state.update(count=0, loss=0.0, mean=torch.zeros_like(gradient), square=torch.zeros_like(gradient))
        state["count"] += 1
        weight = (1 - MEMORY) / (1 - MEMORY ** state["count"])
        state["loss"] += weight * (loss - state["loss"])
        state["square"].lerp_(gradient**2, weight)
        state["mean"].lerp_(gradient, 1 - MOMENTUM)
        return state


def _pooled(values: Tensor, widths: tuple[float, ...]) -> Tensor:
    for axis, width in enumerate(widths):
        values = smooth(values, width, axis)
    return values.clamp_min(0)
