"""Small gradients that reach the CUDA kernels."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import torch

import bcmtorch as bt


def gradient(
    scheme: Any, dtype: torch.dtype = torch.float32, *, density: bool = False, duration: float = 9.0, **options: Any
) -> None:
    """Two shots and their gradient, as in an iteration of refinement."""
    speed = torch.ones(3, 13, dtype=dtype, requires_grad=True)
    model = bt.VelocityModel(speed, 1.0, density=bt.gardner) if density else bt.VelocityModel(speed, 1.0)
    options |= {"duration": duration, "dt": 1.0, "scheme": scheme, "backend": "triton", "skip": False}
    bt.simulate(model, bt.Controls((1.0, 12.0), 2, 2, 4.0), progress=False, **options).flux.sum().backward()


def every_variant() -> dict[str, Callable[[], None]]:
    """Together these compile every line of every kernel. Points and tops need no compilation of their own."""
    from bcmtorch.solver.weno import Staggered  # `gradient` also runs in older versions, which lack it.

    return {name: partial(gradient, name) for name in bt.solver.SCHEMES} | {
        "linear weno5, sampled": partial(gradient, bt.Weno(5, threshold=math.inf), gradient_interval=2.0),
        "linear weno3, float64": partial(gradient, bt.Weno(3, threshold=math.inf), torch.float64),
        "staggered weno5, density": partial(gradient, Staggered(5), density=True),
        "plain weno3, textbook, density": partial(gradient, bt.Weno(3, textbook=True), density=True),
        "fd4, density, float64": partial(gradient, "fd4", torch.float64, density=True),
    }
