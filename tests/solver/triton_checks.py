"""Interpret the CUDA kernels. This runs in a process of its own, since Triton decides at import whether it compiles.

It prints, for each case or for those named, how far the record and each gradient lie from another backend's.
"""

import json
import math
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple
from unittest import mock

import torch
from shot_cases import rough_shots
from solver_cases import LINEAR, STAGGERED, distance, flux_and_gradients

import bcmtorch as bt
from bcmtorch.solver import resolve_scheme
from bcmtorch.solver._cuda import self_check
from bcmtorch.solver._cuda.trial import Kind, Trial

TILE = 8, 32
WHOLE_GRID = 64, 128  # The interpreter's time goes by the tile and not by the cell, so most cases enlarge it.


class Case(NamedTuple):
    run: Callable  # Takes the backend.
    reference: str = "torch"
    tolerance: float = 1e-9
    tile: tuple[int, int] = WHOLE_GRID


def surface(scheme, duration=1.6, dt=0.8, shots=2, **options):
    return partial(flux_and_gradients, scheme, shape=(2, 13), shots=shots, dt=dt, duration=duration, **options)


def points(scheme, samples=6, **options):
    return partial(rough_shots, scheme, samples=samples, shape=(3, 13), **options)


def trial(scheme, *, density=False, points=False, rigid_top=False, sampled=False):
    """What the self-check compares."""
    scheme, kind = (
        resolve_scheme(scheme),
        Kind(torch.device("cpu"), torch.float64, density, points, rigid_top, True, sampled),
    )

    @torch.no_grad()
    def run(backend):
        if backend != "triton":
            return self_check.reference_results(scheme, kind)
        tried = Trial(scheme, kind)
        return tried.results(scheme._kernels(backend)(scheme, tried.problem))

    return run


# The CPU kernels round a sampled tape, to 20 bits here.
SAMPLED = {"reference": "numba", "tolerance": 1e-5}
CASES = {
    "fd4": Case(surface("fd4", duration=7.2)),  # Long enough to reach the edges.
    "fd8, density": Case(surface("fd8", density=True)),
    "fd8, sampled": Case(surface("fd8", duration=2.4, dt=1.2, gradient_interval=0.7), **SAMPLED),
    "fd4, points, absorbing top": Case(points("fd4", density=False, surface="absorbing", record="velocity")),
    "fd8, points, rigid top": Case(points("fd8", surface="rigid", samples=4)),
    "fd4, self-check": Case(trial("fd4"), tile=TILE),
    "fd4, self-check of points and density": Case(trial("fd4", density=True, points=True), tile=TILE),
    "weno5": Case(surface("weno5", duration=0.8, shots=1)),
    "weno3, points, density, rigid top": Case(points("weno3", samples=2, dt=0.4, surface="rigid")),
    "plain weno5, textbook, density": Case(surface(bt.Weno(5, textbook=True), 0.4, 0.4, shots=1, density=True)),
    "linear weno3": Case(surface(bt.Weno(3, threshold=math.inf), 0.4, 0.4)),
    "weno5, sampled": Case(surface("weno5", duration=1.6, gradient_interval=0.9), **SAMPLED),
    "linear weno5, sampled self-check": Case(trial(LINEAR, density=True, points=True, sampled=True), **SAMPLED),
    "staggered5, density": Case(surface(STAGGERED[5], duration=2.4, density=True), **SAMPLED),
    "staggered3, points, rigid top": Case(points(STAGGERED[3], 4, density=False, surface="rigid"), **SAMPLED),
    "staggered5, self-check": Case(trial(STAGGERED[5], points=True, sampled=True), tile=TILE, **SAMPLED),
}


def errors(case):
    from triton.language import constexpr

    from bcmtorch.solver._cuda import cells, points

    rows, columns = case.tile
    for module in (cells, points):
        module.ROWS, module.COLUMNS, module.TILE = constexpr(rows), constexpr(columns), constexpr(rows * columns)
    with mock.patch.object(self_check, "_check", return_value=None):
        return list(map(distance, case.run("triton"), case.run(case.reference)))


def hurry_the_interpreter():
    """Most of its time goes into checking integers for overflow, and into patching Triton anew for every call."""
    from triton.runtime import interpreter

    interpreter.interpreter_builder.options = replace(interpreter.interpreter_builder.options, sanitize_overflow=False)
    patching = interpreter.InterpretedFunction.__call__

    def call(function, *arguments, **options):
        if function.fn.__module__.startswith("triton"):
            return patching(function, *arguments, **options)
        return function.rewrite()(*arguments, **options)

    interpreter.InterpretedFunction.__call__ = call


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # The grids are coarse on purpose.
    torch.set_num_threads(1)
    hurry_the_interpreter()
    found = {}
    for name in sys.argv[1:] or CASES:
        began, found[name] = time.process_time(), errors(CASES[name])
        print(f"{name}: {max(found[name]):.1e} in {time.process_time() - began:.1f} s", file=sys.stderr)
    print(json.dumps(found))
