"""Time the codes in turn, and put each one's accuracy and memory beside its time."""

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import dataclass

from torch import Tensor

from bcmtorch._support.progress import progress_bar

from .accuracy import Results, distance, gradient_distance, one_against_another, results_of, with_residual
from .job import Code, Job, Row, seconds
from .memory import new_worker, peak_megabytes, wait_for_spare_tapes

TASKS = ("forward", "gradient")
FORWARD, GRADIENT, MEGABYTES = "forward, ms", "with gradient, ms", "MB"
_CHECKED_SHOTS = 3
_COMPARED = ("fd4", "weno5", "Deepwave", "Devito")


@dataclass(frozen=True)
class Effort:
    """Each time is the best of `rounds`; in a round, a call is repeated until it has taken `least_seconds`."""

    shots: int
    rounds: int
    least_seconds: float = 0.5
    memory_readings: int = 4  # The largest counts: the first ones miss what the threads' heaps still hold.
    own_processes: bool = True


def race(
    job: Job, codes: dict[str, Code], converged: Callable[..., Tensor], effort: Effort
) -> tuple[list[Row], list[Row]]:
    """A row for each code, with times for one shot, and a row for each pair of codes."""
    timed, checked = job.spread(effort.shots), job.spread(_CHECKED_SHOTS)
    with ExitStack() as stack:
        workers = {name: stack.enter_context(new_worker(effort.own_processes)) for name in codes}
        advance = stack.enter_context(progress_bar("Racing", len(codes) * (effort.rounds + 1)))
        for worker in workers.values():
            worker.submit(distance, job.model.speed, job.model.speed)  # The processes start up in the meantime.
        wanted = converged(checked).cpu()
        results = _results(workers, codes, with_residual(checked, wanted), advance)
        times = {name: dict.fromkeys(TASKS, float("inf")) for name in codes}
        for _ in range(effort.rounds):
            for name, worker in workers.items():
                for task in TASKS:
                    taken = worker.submit(best_seconds, codes[name], task, timed, effort.least_seconds).result()
                    times[name][task] = min(times[name][task], 1e3 * taken / len(timed.shots))
                advance()
        readings = []
        for _ in range(effort.memory_readings):
            wait_for_spare_tapes()
            readings.append({name: peak_megabytes(worker, codes[name], job) for name, worker in workers.items()})
    rows = [
        {
            "code": name,
            FORWARD: times[name]["forward"],
            "record's error, %": 100 * distance(results[code].record, wanted),
            GRADIENT: times[name]["gradient"],
            MEGABYTES: max(each[name] for each in readings),
            "the gradient is": code.keeps,
            "off the exact one by, %": 100 * gradient_distance(results[code], results[code.made_exact()]),
        }
        for name, code in codes.items()
    ]
    return rows, one_against_another({name: results[codes[name]] for name in _COMPARED if name in codes})


def against(rows: list[Row], peers: tuple[str, ...]) -> list[Row]:
    """How many times as fast as each peer our codes are."""
    by_name = {row["code"]: row for row in rows}
    ours = [row for row in rows if not row["code"].startswith(peers)]
    return [
        {"code": row["code"]}
        | {
            f"{peer}, {task}": by_name[peer][key] / row[key]
            for peer in peers
            if peer in by_name
            for task, key in zip(TASKS, (FORWARD, GRADIENT), strict=True)
        }
        for row in ours
    ]


def best_seconds(code: Code, task: str, job: Job, least: float) -> float:
    times = [seconds(code, task, job)]
    while sum(times) < least:
        times.append(seconds(code, task, job))
    return min(times)


def _results(
    workers: dict[str, Executor], codes: dict[str, Code], job: Job, advance: Callable[[], None]
) -> dict[Code, Results]:
    """Of each code and of its exact twin. This also compiles them."""
    results: dict[Code, Results] = {}
    for name, code in codes.items():
        results[code] = workers[name].submit(results_of, code, job).result()
        advance()
    for name, code in codes.items():
        if code.made_exact() not in results:
            results[code.made_exact()] = workers[name].submit(results_of, code.made_exact(), job).result()
    return results
