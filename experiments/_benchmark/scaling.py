"""Ratios within this project: backends, threads, and the size of the job."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import bcmtorch as bt

from .job import Bcmtorch, Code, Job, Row, compile_for, seconds
from .memory import new_worker, peak_megabytes, wait_for_spare_tapes
from .race import TASKS, Effort, best_seconds

BUDGET = 110e6


def _interleaved(runs: Sequence[tuple[Code, Job]], effort: Effort) -> np.ndarray:
    """(run, task): the best time of each."""
    for code, job in runs:
        compile_for(code, job)
    least = effort.least_seconds / 2
    rounds = [[[best_seconds(c, task, job, least) for task in TASKS] for c, job in runs] for _ in range(effort.rounds)]
    return np.min(rounds, 0)


def against_torch(job: Job, effort: Effort) -> list[Row]:
    """WENO5's exact gradient with no cell skipped, as the torch backend has it, for one shot and a short record."""
    job = replace(job.spread(1), duration=8 * job.gradient_interval)
    kernels, plain = (Bcmtorch("weno5", backend, exact=True, skip=False) for backend in ("auto", "torch"))
    (fast,), slow = _interleaved([(kernels, job)], effort), [seconds(plain, task, job) for task in TASKS]
    return [
        {"task": task, "torch backend, s": there, "kernels, s": here, "ratio": there / here}
        for task, here, there in zip(TASKS, fast, slow, strict=True)
    ]


def with_threads(job: Job, effort: Effort) -> list[Row]:
    rows = []
    for scheme, shots, split in (("fd4", 8, 1), ("fd4", 1, 2), ("weno5", 2, 1), ("weno5", 1, 1)):
        part = replace(job.spread(shots), model=job.model.resample(job.model.spacing / split))
        part = replace(part, duration=job.duration / 2) if scheme == "weno5" else part
        one, many = _interleaved([(Bcmtorch(scheme), replace(part, threads=n)) for n in (1, job.threads)], effort)
        rows.append({"scheme": scheme, "shots": len(part.shots), "spacing": part.model.spacing})
        rows[-1] |= dict(zip(TASKS, one / many, strict=True))
    return rows


def with_size(job: Job, effort: Effort) -> list[Row]:
    """One shot's exact gradient with no cell skipped, under a budget that even the smallest job's tape exceeds."""
    rows, effort = [], replace(effort, rounds=1)
    with new_worker(effort.own_processes) as worker:
        for scheme, duration in (("fd4", job.duration / 2), ("weno5", job.duration / 8)):
            base, code = replace(job.spread(1), duration=duration), Bcmtorch(scheme, "auto", True, BUDGET, False)
            wider = replace(base, model=bt.VelocityModel(base.model.speed.repeat(1, 4), base.model.spacing))
            jobs = {"1×": base, "4× the cells": wider, "4× the steps": replace(base, duration=4 * duration)}
            times = _interleaved([(code, each) for each in jobs.values()], effort)
            worker.submit(compile_for, code, base).result()
            for (name, each), ratios in zip(jobs.items(), times / times[0], strict=True):
                wait_for_spare_tapes()
                rows.append({"scheme": scheme, "job": name} | dict(zip(TASKS, ratios, strict=True)))
                rows[-1]["MB"] = peak_megabytes(worker, code, each)
    return rows
