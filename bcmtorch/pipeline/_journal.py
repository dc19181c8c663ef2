"""What is noted while a run goes on: its times, its warnings and its memory."""

import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
import torch

from ..errors import BcmtorchWarning, FileError
from ._folder import RunFolder


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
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


@contextmanager
def timed(stage: str, folder: RunFolder | None, noted: list[str]) -> Iterator[None]:
    """Add the block's time and warnings to the run's, also if it is interrupted."""
    began = time.perf_counter()
    try:
        yield
    finally:
        if folder is not None:
            seconds = folder.state["seconds"]
            seconds[stage] = seconds.get(stage, 0.0) + time.perf_counter() - began
            folder.state["warnings"] = list(dict.fromkeys([*folder.state["warnings"], *noted]))
            with suppress(FileError):  # A full disk has raised its own error already.
                folder.save()


def peak_memory(device: str) -> tuple[int, int]:
    """The most bytes that this process has held, on the host and on its GPU."""
    on_gpu = torch.cuda.max_memory_allocated(device) if torch.device(device).type == "cuda" else 0
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset, on_gpu
    with suppress(OSError, IndexError):  # Linux's getrusage would also count the peak of the parent process.
        return 1024 * int(Path("/proc/self/status").read_bytes().split(b"VmHWM:")[1].split()[0]), on_gpu
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024), on_gpu
