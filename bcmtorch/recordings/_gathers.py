"""Point-shot gathers, from arrays or from files."""

import os
from collections.abc import Iterable

import numpy as np
from scipy import ndimage
from torch import Tensor

from .._resources import require_memory
from .._tensors import Array, TensorLike, as_float_tensor, as_positions, positive_number, to_numpy
from ..errors import FileError, SurveyError, warn
from ..io import read_traces
from ..io._files import PathLike, log


class Gathers:
    """Traces of point shots along one line, in any order.

    Args:
        traces: (shot, receiver, time), or (trace, time).
        sources: x of each shot, (shot,), or of each trace's shot, (trace,).
        receivers: x of the receivers: (receiver,), (shot, receiver) or (trace,).
        dt: the time between samples.
        delay: the time of the first sample after the shot, for all traces or for each. It may be negative.
        live: False for dead traces, shaped like `receivers`. Those that are all zero or not finite are dead too.
        depth: of the sources and hydrophones below the surface, as one number or as (source, receiver).

    Attributes:
        traces: (trace, time), the live ones, moved so that they start at t = 0. `sources` and `receivers` match.
    """

    def __init__(
        self,
        traces: TensorLike,
        sources: TensorLike,
        receivers: TensorLike,
        dt: float,
        *,
        delay: TensorLike = 0.0,
        live: TensorLike | None = None,
        depth: float | tuple[float, float] | None = None,
    ) -> None:
        self.dt = positive_number(dt, "dt", SurveyError)
        if isinstance(traces, np.ndarray) and traces.dtype in (np.float32, np.float64):
            samples = traces  # A line's traces are too many to copy without need.
        else:
            samples = to_numpy(as_float_tensor(traces, "the traces", SurveyError))
        self.device = traces.device if isinstance(traces, Tensor) else "cpu"
        if samples.ndim not in (2, 3) or not samples.size:
            raise SurveyError(f"the traces must be (shot, receiver, time) or (trace, time), not {samples.shape}.")
        shape = samples.shape[:-1]
        samples = samples.reshape(-1, samples.shape[-1])
        low, high = samples.min(1), samples.max(1)
        alive = np.isfinite(low) & np.isfinite(high) & (low < high)
        if live is not None:
            alive &= _per_trace(live, "live", shape, -1) != 0
        if not alive.any():
            raise SurveyError("every trace is dead, constant or not finite. Check the data and `live`.")
        self.sources = _per_trace(sources, "sources", shape, 0)[alive]
        self.receivers = _per_trace(receivers, "receivers", shape, -1)[alive]
        delays = _per_trace(delay, "delay", shape, 0)[alive]
        self.traces = _from_time_zero(samples if alive.all() else samples[alive], delays / self.dt)
        self._latest_start = float(delays.max())
        self.depth = None
        if depth is not None:
            depths = [positive_number(each, "`depth`", SurveyError) for each in np.ravel(depth)]
            if len(depths) not in (1, 2):
                raise SurveyError("`depth` must be one number, or the sources' and the receivers' depths.")
            self.depth = (depths[0], depths[-1])

    @property
    def duration(self) -> float:
        return (self.traces.shape[1] - 1) * self.dt

    def __repr__(self) -> str:
        count, samples = self.traces.shape
        return f"Gathers({len(np.unique(self.sources))} shots, {count} traces × {samples} samples, dt={self.dt:g})"


def read_gathers(
    paths: PathLike | Iterable[PathLike],
    *,
    dt: float | None = None,
    depth: float | tuple[float, float] | None = None,
    format: str | None = None,
) -> Gathers:
    """Read the shots of one line from one SEG-Y or SU file, or from several, in metres and seconds.

    x is the distance along the line; if the line runs east and west, it is the files' own x.
    `dt` and `depth` override the headers, and `format` ("segy" or "su") the extension.
    """
    files = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not files:
        raise FileError("no file of gathers was named. Name one or more.")
    parts = [read_traces(file, format=format) for file in files]
    name = str(files[0]) + (" and the other files" if len(files) > 1 else "")
    if len({(part.dt, part.samples.shape[1]) for part in parts}) > 1:
        raise FileError(f"{name} differ in their sample interval or record length. Resample them alike.")
    if any(part.geographic for part in parts):
        raise FileError(f"the coordinates in {name} are angles. Project them to metres, and write them to the headers.")
    if (interval := parts[0].dt if dt is None else dt) is None:
        raise FileError(f"the headers of {name} give no sample interval, or several. Give `dt`, in seconds.")

    def joined(field: str) -> Array:
        return getattr(parts[0], field) if len(parts) == 1 else np.concatenate([getattr(each, field) for each in parts])

    live = joined("live")
    if not live.any():
        raise FileError(f"all traces in {name} are marked as dead or auxiliary. Check their identification codes.")
    sources, receivers = _along_the_line(name, joined("sources"), joined("receivers"), live)
    stated = tuple(float(np.median(joined(field)[live])) for field in ("source_depths", "receiver_depths"))
    if depth is None and min(stated) > 0:
        depth = (stated[0], stated[1])
    gathers = Gathers(joined("samples"), sources, receivers, interval, delay=joined("delays"), live=live, depth=depth)
    log.info("%s: %s", name, gathers)
    return gathers


def _per_trace(values: TensorLike, name: str, shape: tuple[int, ...], axis: int) -> Array:
    """One value for each trace; a vector runs along `axis` of (shot, receiver)."""
    array = as_positions(values, name, SurveyError)
    if array.shape not in ((), shape, (shape[axis],), (shape[0], 1)):
        raise SurveyError(
            f"{name} must have the shape ({shape[axis]},) or {shape} to match the traces, not {array.shape}. "
            "The traces are (shot, receiver, time) or (trace, time)."
        )
    along_shots = array.ndim == 1 and len(shape) == 2 and axis == 0
    return np.broadcast_to(array[:, None] if along_shots else array, shape).ravel()


def _from_time_zero(samples: Array, lags: Array) -> Array:
    """`lags` are the delays in samples. The record ends where its shortest trace does."""
    count = samples.shape[1] + int(np.floor(lags.min() + 1e-6))
    if count < 16:
        raise SurveyError(
            f"only {max(count, 0)} samples follow the shot. Check `delay`, and that time is the last axis."
        )
    if not lags.any():
        return samples
    require_memory(2 * samples.itemsize * len(samples) * count, "cpu", "undoing the delay", "Check its unit.")
    moved = np.zeros((len(samples), count), samples.dtype)
    for lag in np.unique(lags):
        rows, whole = np.flatnonzero(lags == lag), int(np.floor(lag + 1e-6))
        part = samples[rows]
        if abs(lag - whole) > 1e-6:
            part = np.stack([ndimage.shift(trace, lag - whole, order=5, mode="nearest") for trace in part])
        if whole < count:
            moved[rows, max(whole, 0) :] = part[:, max(-whole, 0) : count - whole]
    return moved


def _along_the_line(name: str, sources: Array, receivers: Array, live: Array) -> tuple[Array, Array]:
    stations = np.unique(receivers[live], axis=0)
    if len(stations) < 2:
        raise FileError(
            f"the headers of {name} hold no receiver positions. Fill in the source and group coordinates "
            "(bytes 73 to 88), or pass the traces and their positions to Gathers."
        )
    centre = stations.mean(0)
    direction = np.linalg.svd(stations - centre, full_matrices=False)[2][0]
    direction = direction * np.sign(direction[np.abs(direction).argmax()])
    points = np.concatenate([stations, np.unique(sources[live], axis=0)])
    astray = np.abs((points - centre) @ [-direction[1], direction[0]]).max()
    length = np.ptp(stations @ direction)
    if astray > 0.05 * length:
        raise FileError(
            f"the stations in {name} stray {astray:.4g} from a straight line {length:.4g} long, but bcmtorch is 2-D. "
            "Select one straight line, with its shots on it."
        )
    if astray > length / (len(stations) - 1):
        warn(f"the stations in {name} stray up to {astray:.3g} from a straight line, and were moved onto it.")
    if abs(direction[1]) < 1e-6:
        return sources[:, 0], receivers[:, 0]
    start = (stations @ direction).min()
    log.info("%s: x is the distance along the line, from its first receiver", name)
    return sources @ direction - start, receivers @ direction - start
