"""The forward problem, from point sources to traces."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from .._support.memory import require_memory
from .._support.progress import progress_bar
from .._support.tensors import Array, TensorLike, like, positive_number
from .._support.threads import kernel_threads
from ..errors import ModelError, SettingsError
from ..model import VelocityModel
from ._backends import check_backend
from ._grid import Extension
from ._placement import HALF_WIDTH, Placement, place
from ._points import PointReceivers, PointSources
from ._problem import cropped
from ._propagation import Budget, propagate
from ._receivers import at_receivers
from ._scheme import Scheme
from ._schemes import resolve_scheme
from ._setup import Setup
from ._shot_checks import checked_positions, checked_wavelets
from ._simulation import TOO_LARGE, check_arguments, group_size, normalised
from ._wavelets import at_stages, integrated

SURFACES = ("free", "absorbing", "rigid")
_RECORDS = ("pressure", "velocity")


def shoot(
    model: VelocityModel,
    sources: TensorLike,
    receivers: TensorLike,
    wavelet: TensorLike,
    dt: float,
    *,
    surface: str = "free",
    record: str = "pressure",
    scheme: str | Scheme = "weno5",
    backend: str = "auto",
    memory: float | None = None,
    gradient_interval: float | None = None,
    skip: bool = True,
    progress: bool = False,
) -> Tensor:
    """Fire point sources and record at points. Differentiable in the speed, the density and the wavelet.

    Solves u_tt/(ρc²) − div(∇u/ρ) = δ(x − x_s)·ψ(t) from rest. Positions are (x, z) in the model's units, anywhere in
    the model, and z is the depth below its top.

    Args:
        model: the medium, continued outwards by its edge values. It sets the device and the dtype.
        sources: (shot, 2), or (shot, source, 2) for several sources that fire in one shot.
        receivers: (receiver, 2) for all shots, or (shot, receiver, 2).
        wavelet: ψ from t = 0, as (time,), (shot, time) or (shot, source, time). Its length is that of the record.
        dt: the time between samples, of the wavelet and of the traces. The solver's step divides it.
        surface: the top is "free" (u = 0), "rigid" (u_z = 0) or "absorbing".
        record: "pressure" for u, or "velocity" for the vertical velocity −∫u_z/ρ dt, which is positive downwards.
        scheme: "weno5", "weno3", "fd4", "fd8" or a `Scheme`.
        backend: "numba" (CPU), "triton" (CUDA), "torch" (any device, slow), or "auto" for the best one.
        memory: the bytes that the gradient may use for stored fields, as in `simulate`.
        gradient_interval: keep the forward field only this often, for a cheaper gradient, as in `simulate`.
        skip: leave out the cells that cannot affect any sample.
        progress: show a progress bar.

    Returns:
        The traces, (shot, receiver, time).

    Raises:
        SettingsError: if a position lies outside the model or looks like a cell number, or if a shape is wrong.
        ModelError: if the model is not physical.
        ResourceError: if the job does not fit in memory, or the backend is not available.

    Example:
        >>> water = VelocityModel(torch.full((40, 100), 1500.0), 10.0)
        >>> phase = (torch.pi * 10 * (0.002 * torch.arange(400) - 0.12)) ** 2
        >>> ricker = (1 - 2 * phase) * torch.exp(-phase)
        >>> shoot(water, [[200.0, 50.0]], [[500.0, 50.0], [800.0, 50.0]], ricker, 0.002, scheme="fd4").shape
        torch.Size([1, 2, 400])
    """
    check_arguments(model)
    for name, value, choices in (("surface", surface, SURFACES), ("record", record, _RECORDS)):
        if value not in choices:
            raise SettingsError(f"unknown {name} {value!r}. Choose {', '.join(choices)}.")
    device, dt, rigid = model.speed.device, positive_number(dt, "dt"), surface == "rigid"
    check_backend(backend, device)
    fired, heard = checked_positions(model, sources, receivers, surface, record)
    shots = len(fired)
    wavelets = checked_wavelets(model, wavelet, shots, fired.shape[1], dt)
    grid = Extension.around(model, HALF_WIDTH, absorbing_top=surface == "absorbing")
    setup = Setup(resolve_scheme(scheme), grid, dt, wavelets.shape[-1])
    budget, tape_stride = Budget.of(memory, device), setup.tape_stride(gradient_interval)
    fired, heard = grid.cells(fired), grid.cells(heard)
    size = _shots_at_a_time(setup, fired, heard)

    # The velocity is −∫u_z/ρ dt, and the wave of the wavelet's integral is the integral of its wave.
    wavelets = dt * integrated(wavelets) if record == "velocity" else wavelets
    traces = []
    with progress_bar("Simulating shots", shots, progress) as advance:
        for first in range(0, shots, size):
            group = slice(first, first + size)
            own_fired, own_heard = fired[group], heard[group] if len(heard) > 1 else heard
            firing = place(own_fired, rigid, smooth=setup.scheme._smooths_points)
            source, peaks = _source(setup, firing, wavelets[group] if len(wavelets) > 1 else wavelets)
            reading = place(own_heard, rigid, derivative=record == "velocity", smooth=setup.scheme._smooths_points)
            problem = setup.problem(source, PointReceivers(reading.strips), len(own_fired))
            problem = replace(problem, tape_stride=tape_stride, rigid_top=rigid)
            if skip:
                problem = cropped(problem, setup.boxes_between(own_fired, own_heard, HALF_WIDTH))[0]
            channels = propagate(setup.scheme, problem, backend, replace(budget, share=len(own_fired) / shots), advance)
            scale = (peaks * setup.density_unit).expand(len(own_fired), 1)
            traces.append(at_receivers(channels, reading.channels, reading.weights, scale))
    result = traces[0] if len(traces) == 1 else torch.cat(traces)
    if record == "velocity":
        result = result / (-model.spacing * _density_at(grid, heard))
    if not all(each.isfinite() for each in result.detach().aminmax()):
        raise ModelError(
            "the simulated traces are not finite. Scale the wavelet nearer to 1, use float64, or smooth the model's "
            "sharpest contrasts."
        )
    return result


def _source(setup: Setup, placement: Placement, wavelets: Tensor) -> tuple[PointSources, Tensor]:
    """The sources with each shot's wavelets scaled to one peak, and the (1 or shot, 1) factors that undo that."""
    scheme = setup.scheme
    if scheme.wavelet_integrals is None:
        raise SettingsError(
            f"{type(scheme).__name__} takes no point sources. Use another scheme, or give it `wavelet_integrals`."
        )
    scaled, peaks = normalised(wavelets.flatten(1))
    scaled, peaks = scaled.view_as(wavelets) * scheme._point_peak, peaks / scheme._point_peak
    for _ in range(scheme.wavelet_integrals):
        scaled = setup.stride * integrated(scaled)
    shares = np.zeros((*placement.channels.shape[:2], placement.strips.channels))
    np.put_along_axis(shares, placement.channels, placement.weights, -1)
    shares = shares.sum(1, keepdims=True) if scaled.shape[1] == 1 else shares
    signal = at_stages(scaled, setup.stride, scheme.stage_times).flatten(2).mT @ like(shares, scaled)
    return PointSources(placement.strips, signal.unflatten(1, (setup.steps, -1)), setup.grid.shape), peaks


def _density_at(grid: Extension, cells: Array) -> Tensor | float:
    """(1 or shot, point, 1)."""
    density = grid.model.density_values()
    if density is None:
        return 1.0
    column, row = like(cells.round().astype(np.int64).clip(0), density).unbind(-1)
    return grid.extend(density)[row, column, None]


def _shots_at_a_time(setup: Setup, fired: Array, heard: Array) -> int:
    """Also refuses a job that is too large."""
    speed, shots, (nz, nx) = setup.grid.model.speed, len(fired), setup.grid.shape

    def channels(cells: Array) -> int:
        """At most: a point may need two strips, and a depth no more than the grid's width."""
        return min(32 * cells.shape[1], nx * len(np.unique(cells[0, :, 1])))

    per_shot = setup.samples * channels(heard) + setup.stage_times.size * (channels(fired) + fired.shape[1])
    size = group_size(per_shot * speed.element_size())
    together = min(shots, size)
    planes = 20 + 12 * min(together, kernel_threads())
    values = planes * nz * nx + 2.0 * together * per_shot + 2.0 * shots * heard.shape[1] * setup.samples
    require_memory(values * speed.element_size(), speed.device, "these shots", TOO_LARGE)
    return size
