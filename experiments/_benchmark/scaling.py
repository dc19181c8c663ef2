"""Ratios within this project: backends, threads, and the size of the job."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import bcmtorch as bt

from .job import Bcmtorch, Code, Job
from .race import Row, compile_for, peak_megabytes, seconds

TASKS = ("forward", "gradient")
BUDGET = 600e6


def _twice(code: Code, task: str, job: Job) -> tuple[float, float]:
    """The first call also waits for fresh memory. The second is like an inversion's."""
    return seconds(code, task, job), seconds(code, task, job)


def _interleaved(runs: Sequence[tuple[Code, Job]], rounds: int) -> np.ndarray:
    """(run, task): the best time of each."""
    for code, job in runs:
        compile_for(code, job)
    return np.min([[[_twice(code, task, job) for task in TASKS] for code, job in runs] for _ in range(rounds)], (0, 3))


def _shots(job: Job, count: int) -> Job:
    middle = max(0, (job.controls.n_space - count) // 2)
    return replace(job, controls=job.controls.select(slice(middle, middle + count)))


def against_torch(job: Job, rounds: int) -> list[Row]:
    """One shot a thread. Only the kernels can skip cells, and only they keep a whole tape, so each is shown apart."""
    job, kernels = _shots(job, job.threads), [Bcmtorch("weno5"), Bcmtorch("weno5", skip=False)]
    plain = Bcmtorch("weno5", "torch")
    for code in (*kernels, plain):
        compile_for(code, job)
    slow, fast = [], []
    for _ in range(rounds):
        slow.append([seconds(plain, task, job) for task in TASKS])
        fast.append([[_twice(code, task, job) for task in TASKS] for code in kernels])
    return [
        {"skipping": code.skip, "task": task, "torch, s": b, "kernels, s": again, "ratio": b / again}
        | {"first call, s": first, "its ratio": b / first}
        for code, times in zip(kernels, np.min(fast, 0), strict=True)
        for task, (first, again), b in zip(TASKS, times, np.min(slow, 0), strict=True)
    ]


def with_threads(job: Job, rounds: int) -> list[Row]:
    rows = []
    for scheme, shots, split in (("fd4", 8, 1), ("fd4", 8, 2), ("fd4", 1, 2), ("weno5", 2, 1), ("weno5", 1, 1)):
        part = replace(_shots(job, shots), model=job.model.resample(job.model.spacing / split))
        one, many = _interleaved([(Bcmtorch(scheme), replace(part, threads=n)) for n in (1, job.threads)], rounds)
        rows.append({"scheme": scheme, "shots": part.controls.n_space, "spacing": part.model.spacing})
        rows[-1] |= dict(zip(TASKS, one / many, strict=True))
    return rows


def with_size(job: Job, rounds: int) -> list[Row]:
    """Exact gradients with no cell skipped, under a budget that even the smallest job's tape exceeds."""
    rows = []
    for scheme, duration in (("fd4", job.duration), ("weno5", job.duration / 3)):
        base, code = replace(_shots(job, job.threads), duration=duration), Bcmtorch(scheme, "auto", True, BUDGET, False)
        wider = replace(base, model=bt.VelocityModel(base.model.speed.repeat(2, 5), base.model.spacing))
        jobs = {"1×": base, "10× cells": wider, "10× steps": replace(base, duration=10 * duration)}
        times = _interleaved([(code, each) for each in jobs.values()], rounds)
        for (name, each), ratios in zip(jobs.items(), times / times[0], strict=True):
            rows.append({"scheme": scheme, "size": name} | dict(zip(TASKS, ratios, strict=True)))
            rows[-1]["megabytes"] = peak_megabytes(code, each)
    return rows
