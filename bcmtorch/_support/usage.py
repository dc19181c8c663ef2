"""What a process has used and said: its peak memory, and its warnings."""

import ctypes
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
import torch

from ..errors import BcmtorchWarning


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Collect bcmtorch's warnings, which are still shown."""
    noted: list[str] = []
    show = warnings.showwarning

    def note(message: Any, category: type[Warning], *rest: Any, **named: Any) -> None:
        if issubclass(category, BcmtorchWarning):
            noted.append(str(message))
        show(message, category, *rest, **named)

    warnings.showwarning = note
    try:
        yield noted
    finally:
        warnings.showwarning = show


def return_freed_memory() -> None:
    """glibc keeps the pages of freed arrays, and a later stage's arrays seldom fit into the gaps."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # Other C libraries lack it.
            ctypes.CDLL(None).malloc_trim(0)


def peak_memory(device: str) -> tuple[int, int]:
    """The most bytes that this process has held, on the host and on its GPU."""
    on_gpu = torch.cuda.max_memory_allocated(device) if torch.device(device).type == "cuda" else 0
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset, on_gpu
    with suppress(OSError, IndexError):  # Linux's getrusage would also count the peak of the parent process.
        return 1024 * int(Path("/proc/self/status").read_bytes().split(b"VmHWM:")[1].split()[0]), on_gpu
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024), on_gpu
