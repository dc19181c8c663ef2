"""The processes that share a run. One process is a team of one."""

from collections.abc import Callable
from typing import Any, TypeVar

import torch.distributed as dist
from torch import Tensor

from ..errors import ResourceError

T = TypeVar("T")


def size() -> int:
    return dist.get_world_size() if dist.is_available() and dist.is_initialized() else 1


def rank() -> int:
    return dist.get_rank() if size() > 1 else 0


def leading() -> bool:
    return rank() == 0


def by_leader(task: Callable[[], T]) -> T:
    """Only the first process does `task`. All wait for it, and get its small result."""
    return collect(task() if leading() else None)[0]


def collect(value: Any) -> list[Any]:
    """Each process's `value`, by rank."""
    values = [value] * size()
    if size() > 1:
        _together(dist.all_gather_object, values, value)
    return values


def add_up(values: Tensor) -> None:
    if size() > 1:
        _together(dist.all_reduce, values)


def _together(collective: Callable[..., Any], *arguments: Any) -> None:
    try:
        collective(*arguments)
    except RuntimeError as cause:
        raise ResourceError(
            f"process {rank()} lost contact with another of the {size()}, which has probably died. "
            "Look for that one's error, then `resume` the run."
        ) from cause
