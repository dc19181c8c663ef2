"""What is each start worth? Refine from BCM, from tomography, from four guesses and from the smoothed truth.

python experiments/starts.py --out runs/starts

Finished cases are kept in the folder, so the same command continues an interrupted run.
"""

import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from enum import StrEnum
from itertools import product
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from matplotlib.figure import Figure
from rich import box
from rich.console import Console
from rich.table import Table
from scipy import signal
from scipy.ndimage import gaussian_filter

import bcmtorch as bt
from bcmtorch import cli, fwi
from bcmtorch._support.atomic import atomic_path

NOISE = 0.02
LOW_CUTS = {"none": (0.0, 2), "gentle": (4.0, 2), "steep": (4.0, 8)}  # The corner in Hz, and the filter's order.
FOUND = ("BCM", "tomography")
GUESSED = ("constant", "linear, good", "linear, 20% slow", "linear, 20% fast", "smoothed truth")
STARTS = FOUND + GUESSED
RICKER_PEAK = 0.3  # In cycles per delay of the controls, which gives the point shots about the survey's band.
VERSION = 2  # Of the files that keep the cases.

Case = tuple[str, str, str]  # The model, the low cut and the start.


class Medium(StrEnum):
    MARMOUSI = "marmousi"
    SLOW_ZONE = "slow_zone"
    SALT_BODY = "salt_body"


def main(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Keeps the cases and the figure.")] = Path("runs/starts"),
    only: Annotated[Medium | None, typer.Option(help="One of the three models.")] = None,
    effort: Annotated[float, typer.Option(help="Of each refinement.")] = 0.5,
    seed: Annotated[int, typer.Option(help="Fixes the noise and the supershots.")] = 0,
) -> None:
    """Refine from seven starts at equal cost, on three models, with 2% noise and no, a gentle or a steep low cut."""
    truths = {name.value: getattr(bt.datasets, name)() for name in ([only] if only else Medium)}
    paths = {
        case: out / f"{case[0]}_{case[1]}_start{STARTS.index(case[2])}_effort{effort:g}_seed{seed}_v{VERSION}.npz"
        for case in product(truths, LOW_CUTS, STARTS)
    }
    with warnings.catch_warnings(action="ignore", category=bt.errors.BcmtorchWarning):  # Some are bad on purpose.
        for name, truth in truths.items():
            missing = [case for case, path in paths.items() if case[0] == name and not path.exists()]
            for case, result in run(truth, missing, effort, seed):
                with atomic_path(paths[case]) as scratch:
                    np.savez(scratch, **result)
                print(f"{name}, low cut {case[1]}, {case[2]}: {errors_in_words(result)}")
    results = {case: dict(np.load(path)) for case, path in paths.items()}
    Console(width=160).print(table(results))
    with atomic_path(out / "starts.png") as scratch:
        figure(truths, results).savefig(scratch, dpi=80)
    print(f"Wrote {out / 'starts.png'}")


def guesses(truth: bt.VelocityModel) -> dict[str, bt.VelocityModel]:
    """Each is fitted to the truth by least squares, so the constant and the good line are better than any guess."""
    speed, depth = truth.speed.numpy(), truth.z.numpy()
    line = np.polyval(np.polyfit(depth, speed.mean(1), 1), depth)[:, None]
    smoothed = 1 / gaussian_filter(1 / speed, 0.1 * len(speed), mode="nearest")
    speeds = (speed.mean(), line, 0.8 * line, 1.2 * line, smoothed)
    return {name: truth.with_speed(np.full_like(speed, each)) for name, each in zip(GUESSED, speeds, strict=True)}


def tomography(truth: bt.VelocityModel, controls: bt.Controls, low_cut: str, seed: int) -> bt.VelocityModel:
    """The survey's sources are too wide to be picked, so as many point shots are fired, as noisy and as filtered."""
    corner, order = LOW_CUTS[low_cut]
    dt, x = controls.delay / 8, truth.x.numpy()
    phase = (np.pi * (RICKER_PEAK * np.arange(0, 3.2 * controls.n_time, 1 / 8) - 1.4)) ** 2
    wavelet = (1 - 2 * phase) * np.exp(-phase)
    if corner:
        wavelet = signal.sosfilt(signal.butter(order, corner, "highpass", fs=1 / dt, output="sos"), wavelet)
    shots = np.linspace(x[0], x[-1], controls.n_space)
    sources, receivers = (np.stack([each, np.full(len(each), truth.spacing)], 1) for each in (shots, x))
    traces = bt.shoot(truth, sources, receivers, wavelet, dt, scheme="fd4").numpy()
    traces += NOISE * traces.std() * np.random.default_rng(seed).standard_normal(traces.shape)
    picks = bt.arrivals.pick(bt.Gathers(traces, shots, x, dt, depth=truth.spacing), wavelet)
    return bt.arrivals.invert(picks, grid=truth).model


def run(truth: bt.VelocityModel, cases: list[Case], effort: float, seed: int) -> Iterator[tuple[Case, dict[str, Any]]]:
    if not cases:
        return
    plan = bt.pipeline.plan_acquisition(truth)
    if cases[0][0] == Medium.MARMOUSI:
        plan = bt.pipeline.Plan(bt.Controls((0.0, 9200.0), 31, 32, 1.25), duration=3.6, finest_spacing=truth.spacing)
    clean = bt.simulate(truth.resample(plan.data_spacing), plan.controls, duration=plan.duration, scheme="fd4")
    shared: dict[str, Any] = {"scheme": "fd4", "seed": seed, "progress": False}
    finest = 1.5 * truth.spacing
    for low_cut in dict.fromkeys(case[1] for case in cases):
        corner, order = LOW_CUTS[low_cut]
        survey = bt.degrade(clean, noise=NOISE, low_cut=corner, low_cut_order=order, seed=seed)
        found = {}
        with suppress(bt.errors.SurveyError):  # BCM refuses data that have too little at low frequencies.
            found["BCM"] = bt.reconstruct(survey, grid=truth).model
        found["tomography"] = tomography(truth, plan.controls, low_cut, seed)
        chosen = next(iter(fwi.try_starts(found, survey, finest_spacing=finest, **shared)))
        # All starts share one schedule, and bounds that are wider than a guess would have set for itself.
        schedule = fwi.plan_schedule(found[chosen], survey, scheme="fd4", effort=effort, finest_spacing=finest)
        bounds = (0.7 * found[chosen].speed.min().item(), 1.4 * found[chosen].speed.max().item())
        starts = found | guesses(truth)
        for case in (each for each in cases if each[1] == low_cut):
            if case[2] not in starts:
                yield case, {"chosen": chosen}
                continue
            start, began = starts[case[2]], time.process_time()
            model = bt.refine(start, survey, schedule=schedule, bounds=bounds, **shared).model
            before, after = (100 * bt.metrics.mean_relative_error(each, truth) for each in (start, model))
            scores = {"before": before, "after": after, "seconds": time.process_time() - began}
            yield case, {"speed": model.speed.numpy(), "chosen": chosen} | scores


def errors_in_words(result: dict[str, Any]) -> str:
    return "{before:.1f} → {after:.1f}".format(**result) if "speed" in result else "refused"


def table(results: dict[Case, dict[str, Any]]) -> Table:
    seconds = np.mean([result["seconds"] for result in results.values() if "speed" in result])
    title = f"Mean error in per cent, before → after {seconds:.0f} s of processor time"
    rows = Table("model", "low cut", "automatic choice", *STARTS, title=title, box=box.MARKDOWN)
    for name, low_cut in dict.fromkeys(case[:2] for case in results):
        cells = (errors_in_words(results[name, low_cut, start]) for start in STARTS)
        rows.add_row(name, low_cut, str(results[name, low_cut, "BCM"]["chosen"]), *cells)
    return rows


def figure(truths: dict[str, bt.VelocityModel], results: dict[Case, dict[str, Any]]) -> Figure:
    page = Figure(figsize=(6 * len(truths), 12), layout="constrained")
    columns, pictured = page.subfigures(1, len(truths), squeeze=False)[0], (next(iter(LOW_CUTS)), list(LOW_CUTS)[-1])
    for column, (name, truth) in zip(columns, truths.items(), strict=True):
        top, bottom = column.subfigures(2, height_ratios=[1, 3])
        axes = top.subplots()
        for index, start in enumerate(STARTS):
            errors = [results[name, low_cut, start].get("after", np.nan) for low_cut in LOW_CUTS]
            bars = axes.bar(np.arange(len(LOW_CUTS)) + 0.13 * (index - 3), errors, 0.12, label=start)
            axes.bar_label(bars, fmt="%.1f", fontsize=7)
        axes.set_xticks(range(len(LOW_CUTS)), [f"low cut: {low_cut}" for low_cut in LOW_CUTS])
        axes.set(ylabel="error after refinement (%)", title=name.replace("_", " ").capitalize())
        axes.margins(y=0.5)
        axes.legend(ncols=3, fontsize=8, loc="upper left", frameon=False)
        models = {"truth": truth} | {
            f"from {start}, low cut: {low_cut}": truth.with_speed(results[name, low_cut, start]["speed"])
            for low_cut, start in product(pictured, FOUND)
            if "speed" in results[name, low_cut, start]
        }
        bt.plots.models(models, ax=bottom.subplots(len(models), sharex=True), length_unit="m", speed_unit="m/s")
    return page


if __name__ == "__main__":
    cli.script(main)
