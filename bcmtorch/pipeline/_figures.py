"""The figures of a run."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from torch import Tensor

from .. import plots
from .._support.atomic import atomic_path
from .._support.tensors import to_numpy
from ..model import VelocityModel
from ..plots import plain
from ._line_data import LineData
from ._results import Results
from ._starts import NAMES

MODEL_COLOURS = "turbo"  # Shows thin layers among slow speeds, which an evenly lit scale hides.
TITLES = {
    "bcm": "BCM, with no starting model",
    "arrivals": "Tomography of the first arrivals",
    "file": "Your starting model",
    "refined": "Refined by full-waveform inversion",
}
OUTLIERS = 0.2  # Per cent of the cells at each end, which must not set the colours of all others.


def draw_figures(results: Results, scores: dict[str, Any], folder: Path) -> dict[str, Path]:
    files = {}
    for name, figure in _figures(results, scores):
        if name in ("models", "starts"):
            for image in (each for panel in figure.axes for each in panel.images):
                image.set_cmap(MODEL_COLOURS)
        if results.subject.stand_in_for:
            figure.suptitle(plain(results.subject.title), color="#b3261e", fontsize=11)
        files[name] = folder / f"{name}.png"
        with atomic_path(files[name]) as scratch, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            # `savefig` would draw it twice, the first time to find the layout.
            title = results.subject.title.encode(errors="replace").decode()
            FigureCanvasAgg(figure).print_png(scratch, metadata={"Title": title}, pil_kwargs={"compress_level": 3})
    return files


def _figures(results: Results, scores: dict[str, Any]) -> Iterator[tuple[str, Figure]]:
    length, speed, time = ("m", "m/s", "s") if results.subject.si_units else (None, None, None)
    yield from _models(results, scores, length, speed)
    yield from _starts(results, length, speed, time)
    if results.refined is not None:
        history, fit = results.refined.details.history, results.refined.details.fit
        bands = [f"{frequency:.3g}{' Hz' if time else ''}" for frequency in history["frequency"]]
        yield "misfit", plots.history(history["misfit"], stages=bands)
        yield "fit", plots.gather_fit(fit, length_unit=length, time_unit=time)
        yield "lags", plots.lags(fit, length_unit=length, time_unit=time)
        yield "unexplained", plots.unexplained(fit, length_unit=length)
        yield "support", plots.trust(results.refined.support, results.start, label="support", length_unit=length)


def _models(
    results: Results, scores: dict[str, Any], length: str | None, speed: str | None
) -> Iterator[tuple[str, Figure]]:
    truth = results.truth
    units: dict[str, Any] = {"length_unit": length, "speed_unit": speed}
    titles = {
        key: TITLES[key] + (f": mean error {_percent(scores[key]['error'])}" if truth else "") for key in results.models
    }
    if results.start_is_result:
        titles = {
            key: title + (" (not recommended)" if key == "refined" else " (the result)")
            for key, title in titles.items()
        }
    titled = {titles[key]: model for key, model in results.models.items()}
    support = {titles[key]: values for key, values in _support(results).items() if key in titles}
    named = {NAMES.get(key, key): model for key, model in results.models.items()}
    if truth is None:
        yield "models", plots.models(titled, limits=_limits(results.recommended), support=support, **units)
    else:
        named = {"truth": truth, **named}
        yield "models", plots.models({"True model": truth, **titled}, support=support, **units)
        yield "errors", plots.error_maps(titled, truth, length_unit=length)
    yield "profiles", plots.profiles(named, **units)


def _starts(results: Results, length: str | None, speed: str | None, time: str | None) -> Iterator[tuple[str, Figure]]:
    starts, candidates = results.starts, results.choice["candidates"]
    if len(candidates) > 1:
        titles = {
            name: f"{TITLES[name]}: misfit {trial['misfit']:.2%}" + " (chosen)" * (name == results.choice["chosen"])
            for name, trial in candidates.items()
        }
        titled = {title: starts.models[name] for name, title in titles.items()}
        support = {titles[name]: values for name, values in _support(results).items() if name in titles}
        limits = _limits(results.recommended)
        yield "starts", plots.models(titled, limits=limits, support=support, length_unit=length, speed_unit=speed)
    if starts.tomography is not None:
        if isinstance(results.data, LineData) and results.data.gathers is not None:
            yield (
                "picks",
                plots.picks(results.data.gathers, starts.tomography.picks, length_unit=length, time_unit=time),
            )
        yield "tomography", plots.tomography(starts.tomography, length_unit=length, speed_unit=speed, time_unit=time)
    if starts.reconstruction is not None and starts.survey is not None:
        yield "trust", plots.trust(starts.reconstruction.trust, starts.reconstruction.model, length_unit=length)
        yield "diagnostics", plots.diagnostics(starts.reconstruction, time_unit=time)
        yield "gather", plots.gather(starts.survey, length_unit=length, time_unit=time)


def _support(results: Results) -> dict[str, Tensor]:
    """From 0 to 1, for the models whose unsupported cells are faded."""
    support = {} if results.refined is None else {"refined": results.refined.support}
    if results.starts.tomography is not None:
        crossed = (results.starts.tomography.coverage > 0).float()
        support["arrivals"] = crossed.flip(0).cummax(0).values.flip(0)  # All above the deepest ray of each column.
    return support


def _limits(model: VelocityModel) -> tuple[float, float]:
    low, high = np.percentile(to_numpy(model.speed), [OUTLIERS, 100 - OUTLIERS])
    return 0.999 * low, 1.001 * high


def _percent(fraction: float) -> str:
    return f"{fraction:.1%}" if fraction >= 0.01 else f"{fraction:.2%}"
