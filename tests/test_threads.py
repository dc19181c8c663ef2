"""How torch and the kernels share the threads."""

import sys

import psutil
import pytest
import torch

from bcmtorch._support.threads import _openmp_pause, free_cores_for, kernel_threads, threads_for_kernels_alone


def test_the_kernels_keep_their_threads_and_torch_gets_its_own_back():
    before = torch.get_num_threads()
    torch.set_num_threads(3)
    try:
        with pytest.raises(KeyboardInterrupt), threads_for_kernels_alone(), threads_for_kernels_alone():
            assert (torch.get_num_threads(), kernel_threads()) == (1, 3)
            raise KeyboardInterrupt
        assert torch.get_num_threads() == 3
        torch.set_num_threads(2)
        assert kernel_threads() == 2
    finally:
        torch.set_num_threads(before)


@pytest.mark.skipif(sys.platform != "linux" or _openmp_pause() is None, reason="torch has no OpenMP 5 here")
def test_torchs_threads_make_way_for_the_kernels_and_come_back():
    before, ones = torch.get_num_threads(), torch.ones(1 << 20)
    torch.set_num_threads(3)
    try:
        assert ones.sum() == len(ones)
        running = {thread.id for thread in psutil.Process().threads()}
        free_cores_for(psutil.cpu_count())
        assert ones.sum() == len(ones) and torch.get_num_threads() == 3
        assert len({thread.id for thread in psutil.Process().threads()} - running) == 2
    finally:
        torch.set_num_threads(before)
