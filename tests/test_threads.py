"""How torch and the kernels share the threads."""

import pytest
import torch

from bcmtorch._support.threads import kernel_threads, threads_for_kernels_alone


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
