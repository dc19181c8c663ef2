"""Join the processes that torchrun, SLURM or the caller has started. Nothing here starts one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
import torch.distributed as dist
from lightning.pytorch.plugins.environments import LightningEnvironment, SLURMEnvironment
from lightning.pytorch.strategies import DDPStrategy, SingleDeviceStrategy
from torch import Tensor

from ..errors import ResourceError


def world_size() -> int:
    return dist.get_world_size() if dist.is_available() and dist.is_initialized() else 1


def rank() -> int:
    return dist.get_rank() if world_size() > 1 else 0


def join_launch(device: torch.device) -> None:
    """Set up the default process group if this is one of several launched processes and there is none yet."""
    if not dist.is_available() or dist.is_initialized():
        return
    backend = "nccl" if device.type == "cuda" else "gloo"
    if dist.is_torchelastic_launched():
        if int(os.environ["WORLD_SIZE"]) > 1:
            dist.init_process_group(backend)
    elif int(os.environ.get("SLURM_STEP_NUM_TASKS", 1)) > 1:  # Set by srun, but not in the batch script's own shell.
        slurm = SLURMEnvironment(auto_requeue=False)
        address = f"tcp://{slurm.main_address}:{slurm.main_port}"
        dist.init_process_group(backend, address, rank=slurm.global_rank(), world_size=slurm.world_size())


def placement(device: torch.device) -> dict[str, Any]:
    """The Trainer's arguments that keep each process on the device of its data."""
    devices = [device.index or 0] if device.type == "cuda" else 1
    common = {"accelerator": device.type, "devices": devices, "plugins": [_Group()]}
    if world_size() == 1:
        return common | {"strategy": SingleDeviceStrategy(device)}
    return common | {"strategy": DDPStrategy(), "num_nodes": world_size()}


def total_over_processes(values: Tensor) -> Tensor:
    values = values.contiguous()
    with _reporting_loss():
        dist.all_reduce(values)
    return values


def from_all_processes(values: Tensor) -> Tensor:
    """`values` of each process, stacked by rank."""
    stacked = values.new_zeros(world_size(), *values.shape)
    stacked[rank()] = values
    return total_over_processes(stacked) if world_size() > 1 else stacked


@contextmanager
def _reporting_loss() -> Iterator[None]:
    try:
        yield
    except RuntimeError as cause:
        raise ResourceError(
            f"process {rank()} lost contact with another of the {world_size()}, which has probably died. "
            "Look for that one's error, then resume from the checkpoint."
        ) from cause


class _Group(LightningEnvironment):
    """Shows Lightning each process as a node with one device, which fits any layout that a launcher has chosen."""

    @property
    def creates_processes_externally(self) -> bool:
        return True

    def world_size(self) -> int:
        return world_size()

    def global_rank(self) -> int:
        return rank()

    def node_rank(self) -> int:
        return rank()

    def local_rank(self) -> int:
        return 0

    def teardown(self) -> None:
        """Leave the launcher's environment variables alone."""
