"""The paper's Case 1: a smooth slow lens, probed by 15 × 16 controls on −1 < x < 1 for T = 1."""

import sys
import time
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from _paper_figures import case1_figure, output_folder, save
from rich.console import Console
from rich.table import Table

import bcmtorch as bt

TENTS = bt.Controls(support=(-1.0, 1.0), n_space=15, n_time=16, probing_time=1.0)
TRIGONOMETRIC = bt.Controls.trigonometric(support=(-1.0, 1.0), n_space=15, n_time=16, probing_time=1.0)
CELLS, QUICK_CELLS = 128, 48  # Per unit length.


def scores(model: bt.VelocityModel, truth: bt.VelocityModel) -> tuple[float, float]:
    """The median and the 90th percentile of the error, in per cent, over |x| ≤ 0.7 and 0.05 ≤ z ≤ 0.65."""
    errors = 100 * bt.metrics.relative_error(model, truth, x=(-0.7, 0.7), z=(0.05, 0.65)).abs().numpy()
    return float(np.median(errors)), float(np.percentile(errors, 90))


def main(
    out: Annotated[Path | None, typer.Option(help="The folder for case1.png; by default a new one in runs/.")] = None,
    scheme: Annotated[str, typer.Option(help="weno5, weno3, fd4 or fd8.")] = "weno5",
    textbook: Annotated[bool, typer.Option("--textbook", help="Use WENO's textbook flux.")] = False,
    quick: Annotated[bool, typer.Option("--quick", help="Simulate on a coarse grid.")] = False,
) -> None:
    """Reconstruct the paper's Case 1 with its tents and with the trigonometric basis."""
    if textbook and scheme not in ("weno3", "weno5"):
        raise bt.errors.SettingsError(f"only WENO has a textbook flux, not {scheme}. Choose weno3 or weno5.")
    chosen = bt.Weno(order=int(scheme[-1]), textbook=True) if textbook else scheme
    started, folder = time.perf_counter(), output_folder(out, "case1")
    truth = bt.datasets.case1(spacing=1 / (QUICK_CELLS if quick else CELLS))
    table = Table("basis", "median error", "90th percentile", "condition number", title=f"Case 1, {chosen}")
    for name, controls in {"tents": TENTS, "trigonometric": TRIGONOMETRIC}.items():
        result = bt.reconstruct(bt.simulate(truth, controls, scheme=chosen, progress=True), grid=truth)
        median, ninetieth = scores(result.model, truth)
        table.add_row(name, f"{median:.2f}%", f"{ninetieth:.2f}%", f"{result.diagnostics.condition[-1]:.1e}")
        if controls is TENTS:
            save(case1_figure(truth, controls, result), folder / "case1.png")
    Console().print(table)
    print(f"Wrote {folder / 'case1.png'} in {time.perf_counter() - started:.0f} s.")


if __name__ == "__main__":
    try:
        typer.run(main)
    except bt.errors.BcmtorchError as error:
        sys.exit(f"{type(error).__name__}: {error}")
