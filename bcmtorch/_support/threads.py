"""How torch and the CPU kernels share the threads."""

import ctypes
import functools
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import torch

_SOFT_PAUSE = 1  # OpenMP's omp_pause_soft, which keeps its settings.
_reserved: ContextVar[int | None] = ContextVar("reserved", default=None)


def kernel_threads() -> int:
    return _reserved.get() or torch.get_num_threads()


@contextmanager
def threads_for_kernels_alone() -> Iterator[None]:
    """Torch gets one thread. Its threads spin while they wait, so small operations crawl if a core is busy."""
    threads, token = torch.get_num_threads(), _reserved.set(kernel_threads())
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        _reserved.reset(token)


def free_cores_for(threads: int) -> None:
    """Stop torch's threads if they would be in the way of so many others. They spin for milliseconds after their work.

    OpenMP starts them again when torch next needs them.
    """
    spinning = torch.get_num_threads() - 1
    crowded = sys.platform == "linux" and spinning and threads + spinning > len(os.sched_getaffinity(0))
    if crowded and (pause := _openmp_pause()):
        pause(_SOFT_PAUSE)


@functools.cache
def _openmp_pause() -> Any:
    """From the library that torch is linked with; None if that has no OpenMP 5."""
    return getattr(ctypes.CDLL(torch._C.__file__), "omp_pause_resource_all", None)
