"""Ratios within this project: backends, threads, and the size of the job."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import bcmtorch as bt

from .job import Bcmtorch, Code, Job
from .race import Row, peak_megabytes, seconds

TASKS = ("forward", "gradient")
BUDGET = 400e6


def _interleaved(runs: Sequence[tuple[Code, Job]], rounds: int) -> np.ndarray:
    """(run, task): the best time of each, after compilation."""
    for code, job in runs:
        seconds(code, "gradient", replace(job, duration=4 * job.gradient_interval))
    return np.min([[[seconds(code, task, job) for task in TASKS] for code, job in runs] for _ in range(rounds)], 0)


def _shots(job: Job, count: int) -> Job:
    middle = max(0, (job.controls.n_space - count) // 2)
    return replace(job, controls=job.controls.select(slice(middle, middle + count)))


def against_torch(job: Job, rounds: int) -> list[Row]:
    """One shot a thread. Only the kernels can skip cells, so they are timed both ways."""
    job, kernels = (
        _shots(job, job.threads),
        {"default": Bcmtorch("weno5"), "no skipping": Bcmtorch("weno5", skip=False)},
    )
    *compiled, plain = _interleaved([(code, job) for code in (*kernels.values(), Bcmtorch("weno5", "torch"))], rounds)
    return [
        {"kernels": name, "task": task, "kernels, s": a, "torch, s": b, "ratio": b / a}
        for name, times in zip(kernels, compiled, strict=True)
        for task, a, b in zip(TASKS, times, plain, strict=True)
    ]


def with_threads(job: Job, rounds: int) -> list[Row]:
    rows = []
    for scheme, shots in (("fd4", 8), ("fd4", 1), ("weno5", 2), ("weno5", 1)):
        part = _shots(job, shots)
        one, many = _interleaved([(Bcmtorch(scheme), replace(part, threads=n)) for n in (1, job.threads)], rounds)
        rows.append({"scheme": scheme, "shots": part.controls.n_space} | dict(zip(TASKS, one / many, strict=True)))
    return rows


def with_size(job: Job, rounds: int) -> list[Row]:
    """Exact gradients with no cell skipped, under a budget that even the smallest job's tape exceeds."""
    rows = []
    for scheme, duration in (("fd4", job.duration), ("weno5", job.duration / 4)):
        base, code = replace(_shots(job, job.threads), duration=duration), Bcmtorch(scheme, "auto", True, BUDGET, False)
        wider = replace(base, model=bt.VelocityModel(base.model.speed.repeat(2, 5), base.model.spacing))
        jobs = {"1×": base, "10× cells": wider, "10× steps": replace(base, duration=10 * duration)}
        times = _interleaved([(code, each) for each in jobs.values()], rounds)
        for (name, each), ratios in zip(jobs.items(), times / times[0], strict=True):
            rows.append({"scheme": scheme, "size": name} | dict(zip(TASKS, ratios, strict=True)))
            rows[-1]["megabytes"] = peak_megabytes(code, each)
    return rows
