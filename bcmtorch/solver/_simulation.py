"""The forward problem, from controls to a survey."""

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from .._support.memory import require_memory
from .._support.progress import progress_bar
from .._support.tensors import Array, TensorLike, as_positions, positive_number
from .._support.threads import kernel_threads
from ..controls import Controls
from ..errors import ModelError, SettingsError, SurveyError
from ..model import VelocityModel
from ..survey import Survey
from ._acquisition import check_resolution, default_columns, default_interval, source_span
from ._backends import check_backend
from ._grid import Extension
from ._problem import cropped
from ._propagation import Budget, propagate
from ._receivers import at_receivers, receiver_stencils
from ._scheme import Scheme
from ._schemes import resolve_scheme
from ._setup import Setup
from ._surface import BoundaryFlux, SurfaceControl

_GROUP_BYTES = 256e6  # Of the flux on all columns, for the shots that are set up together.
TOO_LARGE = "Use a coarser grid, a shorter record, a larger dt, or fewer shots or receivers."


@dataclass(frozen=True)
class Cost:
    """The size of a simulation.

    Attributes:
        cell_steps: cells times steps, over all shots, with nothing skipped.
        bytes: the memory that it needs, without the gradient's budget.
    """

    cell_steps: float
    bytes: float


def simulate(
    model: VelocityModel,
    controls: Controls,
    *,
    duration: float | None = None,
    receivers: TensorLike | None = None,
    dt: float | None = None,
    scheme: str | Scheme = "weno5",
    backend: str = "auto",
    memory: float | None = None,
    gradient_interval: float | None = None,
    skip: bool = True,
    progress: bool = False,
) -> Survey:
    """Record the boundary flux of each shot. Differentiable in the speed, the density and sampled controls.

    Solves u_tt/(ρc²) = div(∇u/ρ) for z > 0 from rest, with u = f on z = 0, and records V = −∫₀ᵗ u_z/ρ dt′ there.

    Args:
        model: the medium, continued sideways and downwards by its edge values. It sets the device and the dtype.
        controls: what is imposed on the surface.
        duration: the length of the record, rounded up to whole samples; by default twice the probing time.
        receivers: x positions, (receiver,) or (shot, receiver); by default the cell centres on all of the surface
            that BCM needs.
        dt: the time between samples; by default an eighth of the controls' delay. The solver's step divides it.
        scheme: "weno5", "weno3", "fd4", "fd8" or a `Scheme`, such as a `Weno`.
        backend: "numba" (CPU), "triton" (CUDA), "torch" (any device, slow), or "auto" for the best one.
        memory: the bytes that the gradient may use for stored fields; by default 2 GB on the CPU and 6 GB on a GPU,
            or half of the free memory if that is less. A smaller budget costs time, and changes no value.
        gradient_interval: keep the forward field only this often, for a gradient that is cheaper and no longer
            exact. A third of the shortest period is enough, if the misfit is band-limited too and fades out at the
            record's end. The torch backend is always exact, and so is a `Weno` without a threshold.
        skip: leave out the cells that cannot affect any sample.
        progress: show a progress bar.

    Returns:
        The survey. Its flux is (shot, receiver, time). It knows the model's density law, but no array of densities.

    Raises:
        ModelError: if the model is not physical, or its grid is far too coarse for the controls.
        SettingsError: if an option cannot be used.
        ResourceError: if the job does not fit in memory, or the backend is not available.

    Example:
        >>> water = VelocityModel(torch.full((40, 100), 1500.0), 10.0)
        >>> controls = Controls(support=(0.0, 1000.0), n_space=5, n_time=4, probing_time=0.2)
        >>> simulate(water, controls, receivers=water.x, scheme="fd4").flux.shape
        torch.Size([5, 100, 65])
    """
    setup, positions = _plan(model, controls, duration, receivers, dt, scheme)
    device = model.speed.device
    check_backend(backend, device)
    check_resolution(model, controls, setup.dt * setup.samples)
    require_memory(_cost(setup, controls, positions.shape[-1]).bytes, device, "this simulation", TOO_LARGE)
    budget, tape_stride = Budget.of(memory, device), setup.tape_stride(gradient_interval)

    wavelet, wavelet_peak = normalised(setup.wavelet(controls).reshape(1, -1))
    following = controls._wavelet.values(np.array([setup.steps * setup.step])).to(wavelet) / wavelet_peak[0]
    columns, weights = receiver_stencils(setup.grid, np.atleast_2d(positions))
    shots, size = controls.n_space, _group_size(setup)
    traces = []
    with progress_bar("Simulating shots", shots, progress) as advance:
        for first in range(0, shots, size):
            group = slice(first, first + size)
            own = group if positions.ndim == 2 else slice(None)
            profiles, peaks = normalised(setup.profiles(controls if size >= shots else controls.select(group)))
            source = SurfaceControl(profiles, wavelet.view(setup.steps, -1))
            problem, offset = replace(setup.problem(source, BoundaryFlux(), len(profiles)), tape_stride=tape_stride), 0
            if skip:
                problem, offset = cropped(problem, setup.boxes(profiles, columns[own]))
            flux = propagate(setup.scheme, problem, backend, replace(budget, share=len(profiles) / shots), advance)
            flux = setup.scheme._whole_flux(problem, flux, following)
            scale = peaks * wavelet_peak * setup.flux_unit
            traces.append(at_receivers(flux, columns[own] - offset, weights[own], scale))
    flux = traces[0] if len(traces) == 1 else torch.cat(traces)
    try:
        return Survey(controls, flux, positions, setup.dt, density=model.density_law)
    except SurveyError as cause:
        raise ModelError(
            "the simulated flux is not finite. Scale the controls nearer to 1, use float64, or smooth the model's "
            "sharpest contrasts."
        ) from cause


def estimate_cost(
    model: VelocityModel,
    controls: Controls,
    *,
    duration: float | None = None,
    receivers: TensorLike | None = None,
    dt: float | None = None,
    scheme: str | Scheme = "weno5",
) -> Cost:
    """What `simulate` would need with these arguments, found without running it.

    Args:
        model: the medium.
        controls: what is imposed on the surface.
        duration: the length of the record, as in `simulate`.
        receivers: x positions, as in `simulate`.
        dt: the time between samples, as in `simulate`.
        scheme: a name from `SCHEMES`, or a `Scheme`.

    Returns:
        The work and the memory.

    Raises:
        SettingsError: if an option cannot be used.
    """
    setup, positions = _plan(model, controls, duration, receivers, dt, scheme)
    return _cost(setup, controls, positions.shape[-1])


def check_arguments(model: VelocityModel, controls: Controls | None = None) -> None:
    if not isinstance(model, VelocityModel):
        raise ModelError(f"the model must be a VelocityModel(speed, spacing), not {type(model).__name__}.")
    if controls is not None and not isinstance(controls, Controls):
        raise SettingsError(f"controls must be a bcmtorch.Controls, not {type(controls).__name__}.")
    model.with_density(model.density)  # Checks both again: an optimiser may have changed them in place.


def _plan(
    model: VelocityModel,
    controls: Controls,
    duration: float | None,
    receivers: TensorLike | None,
    dt: float | None,
    scheme: str | Scheme,
) -> tuple[Setup, Array]:
    check_arguments(model, controls)
    duration = 2 * controls.probing_time if duration is None else positive_number(duration, "duration")
    dt = default_interval(controls, duration) if dt is None else positive_number(dt, "dt")
    samples = math.ceil(duration / dt - 1e-6) + 1
    if receivers is None:
        first, count = default_columns(model, controls, duration)
        require_memory(4.0 * controls.n_space * count * samples, model.speed.device, "this survey", TOO_LARGE)
        positions = model.x0 + (first[..., None] + np.arange(count) + 0.5) * model.spacing
    else:
        positions = as_positions(receivers, "receivers", SettingsError)
        if not positions.size or positions.shape[:-1] not in ((), (controls.n_space,)) or not positions.ndim:
            raise SettingsError(
                f"receivers must be x positions of shape (receiver,) or ({controls.n_space}, receiver), "
                f"not {positions.shape}."
            )
    left, right = source_span(controls)
    grid = Extension.covering(model, (min(left, positions.min()), max(right, positions.max())))
    return Setup(resolve_scheme(scheme), grid, dt, samples), positions


def group_size(bytes_per_shot: float) -> int:
    """How many shots are set up together: whole rounds of the threads."""
    threads = kernel_threads()
    return threads * max(1, int(_GROUP_BYTES / bytes_per_shot / threads))


def _group_size(setup: Setup) -> int:
    return group_size(setup.samples * setup.grid.shape[1] * setup.grid.model.speed.element_size())


def _cost(setup: Setup, controls: Controls, receivers: int) -> Cost:
    (nz, nx), shots = setup.grid.shape, controls.n_space
    together = min(shots, _group_size(setup))
    planes = 10 + 12 * min(together, kernel_threads())
    values = planes * nz * nx + setup.samples * (2.0 * shots * receivers + together * (nx + receivers))
    bookkeeping = setup.steps * (100.0 * together + 500)
    return Cost(float(shots) * nz * nx * setup.steps, values * setup.grid.model.speed.element_size() + bookkeeping)


def normalised(rows: Tensor) -> tuple[Tensor, Tensor]:
    """Each row scaled to a peak of 1, which makes WENO's ϵ relative, and the (row, 1) peaks."""
    peaks = rows.abs().amax(1, keepdim=True)
    peaks = torch.where(peaks > 0, peaks, torch.ones_like(peaks))
    return rows / peaks, peaks
