"""How torch and the CPU kernels share the threads."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import torch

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
