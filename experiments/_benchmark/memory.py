"""The memory that a gradient adds to its process."""

import ctypes
import gc
import multiprocessing
import time
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor, wait

import psutil
import torch

from bcmtorch.solver._cpu.memory import SPARE_SECONDS

from .job import Code, Job, seconds

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # Of glibc.


def new_worker(own_process: bool) -> Executor:
    """A process of its own keeps a code's memory and its threads apart from the others'."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) if own_process else ThreadPoolExecutor(1)


def wait_for_spare_tapes() -> None:
    time.sleep(SPARE_SECONDS + 0.2)


def peak_megabytes(worker: Executor, code: Code, job: Job) -> float:
    """For the middle batch of shots, in a worker that has run a gradient before."""
    job = job.batches[len(job.batches) // 2]
    if job.model.speed.is_cuda:
        return worker.submit(_cuda_peak, code, job).result() / 1e6
    process = psutil.Process(worker.submit(_release_memory).result())
    before = peak = process.memory_info().rss
    running = worker.submit(seconds, code, "gradient", job)
    while wait([running], timeout=0.001).not_done:
        peak = max(peak, process.memory_info().rss)
    running.result()
    return (peak - before) / 1e6


def _release_memory() -> int:
    """Hand freed memory back to the system, or a run that reuses it would seem to need none."""
    gc.collect()
    if psutil.LINUX and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        # Trimming leaves the end of a thread's heap alone, where a tape of up to 32 MB would stay.
        for threshold in (_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD):
            libc.mallopt(threshold, 1 << 17)
        libc.malloc_trim(0)
    return psutil.Process().pid


def _cuda_peak(code: Code, job: Job) -> int:
    torch.cuda.reset_peak_memory_stats()
    code.gradient(job)
    return torch.cuda.max_memory_allocated()
