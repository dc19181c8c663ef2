"""Use the Triton kernels only once they have agreed with the torch backend on this device."""

import functools
import os

import numpy as np
import torch
from torch import Tensor

from ...errors import ResourceError, warn
from ...model import VelocityModel
from .._grid import LAYER, Extension
from .._problem import Problem, Stepper
from .._schemes import Scheme
from .._setup import Setup
from .._torch_backend import TorchStepper

_warned: set[torch.device] = set()


def triton_or_torch(scheme: Scheme, device: torch.device, dtype: torch.dtype, required: bool) -> str:
    if required and device.type != "cuda" and os.environ.get("TRITON_INTERPRET") != "1":
        raise ResourceError(
            f'the Triton backend needs CUDA tensors, but the model is on {device}. Use backend="auto", or set '
            "TRITON_INTERPRET=1 before Python starts, to interpret the kernels slowly on the CPU."
        )
    reason = _objection(scheme, device, dtype)
    if reason is None:
        return "triton"
    if required:
        raise ResourceError(f'the Triton backend cannot be used on {device}: {reason}. Use backend="auto".')
    if device not in _warned:
        _warned.add(device)
        warn(f"the Triton backend cannot be used on {device}: {reason}. The much slower torch backend takes its place.")
    return "torch"


@functools.cache
def _objection(scheme: Scheme, device: torch.device, dtype: torch.dtype) -> str | None:
    try:
        from .stepper import TritonStepper
    except ImportError as error:
        return f"Triton is missing ({error}); it comes with the CUDA build of torch on Linux"
    with torch.inference_mode(False), torch.no_grad():
        problem = _tiny_problem(scheme, device, dtype)
        try:
            results = _exercise(TritonStepper(problem))
        except Exception as error:  # Compilers and drivers raise all kinds.
            return f"its kernels did not compile or run ({type(error).__name__}: {str(error).strip()[-300:]})"
        pairs = zip(results, _exercise(TorchStepper(problem)), strict=True)
        worst = torch.stack([(ours - wanted).abs().max() / wanted.abs().max() for ours, wanted in pairs]).max().item()
    tolerance = 1e-3 if dtype == torch.float32 else 1e-6
    return None if worst < tolerance else f"its results differ from the torch backend's by {worst:.1e}"


def _noise(like: Tensor, *shape: int) -> Tensor:
    return like.new_tensor(np.random.default_rng(shape).uniform(0.5, 1, shape))


def _surface_noise(like: Tensor, *shape: int) -> Tensor:
    """Neither sources nor receivers ever lie over the absorbing layer."""
    return torch.nn.functional.pad(_noise(like, *shape)[..., LAYER:-LAYER], (LAYER, LAYER))


def _tiny_problem(scheme: Scheme, device: torch.device, dtype: torch.dtype) -> Problem:
    speed = _noise(torch.empty(0, dtype=dtype, device=device), 2, 8)
    setup = Setup(scheme, Extension.covering(VelocityModel(speed, 1.0), (0.0, 0.0)), 0.5, 3)
    profiles = _surface_noise(speed, 2, setup.grid.shape[1])
    return setup.problem(profiles, _noise(speed, setup.steps, len(scheme._stage_times)))


def _exercise(stepper: Stepper) -> list[Tensor]:
    """A few steps from rest and back, for the flux and the gradients; and from noise, to stir every cell."""
    problem = stepper.problem
    flux = problem.medium.new_zeros(problem.flux_shape)
    tape = stepper.advance(stepper.start(), 0, problem.steps, flux, keep=True)
    stepper.start_adjoint(_surface_noise(flux, *flux.shape), with_control=True)
    stepper.retreat(tape, 0, problem.steps)
    state = stepper.start(_noise(flux, problem.shots, 2, *problem.shape))
    stepper.advance(state, 0, 2)
    medium_bar, profiles_bar, wavelet_bar = stepper.finish_adjoint()
    return [flux, medium_bar, profiles_bar[:, LAYER:-LAYER], wavelet_bar, stepper.pressure(state, 2)]
