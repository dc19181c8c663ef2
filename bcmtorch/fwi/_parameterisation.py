"""The default parameterisation of the speed."""

import numpy as np
import torch
from scipy.fft import next_fast_len
from torch import Tensor, nn

from .._support.tensors import like

ASPECT = 3.0  # Waves from the surface resolve depth better than position.


class LogSpeed(nn.Module):
    """c = base·exp(S·update), where S is the band's Gaussian and `base` the speed when the band began.

    Smoothing the parameters rather than the gradient leaves the optimiser a true gradient, which a line search needs.
    """

    base: Tensor
    width: Tensor

    def __init__(self, speed: Tensor, isotropic: bool = False) -> None:
        super().__init__()
        self.aspect = 1.0 if isotropic else ASPECT
        self.register_buffer("base", speed.detach().clone())
        self.register_buffer("width", speed.new_zeros(()))
        self.update = nn.Parameter(torch.zeros_like(self.base))

    def forward(self) -> Tensor:
        width = self.width.item()
        return self.base * smooth(smooth(self.update, width, 0), self.aspect * width, 1).exp()

    @torch.no_grad()
    def restart(self, width: float) -> None:
        """Keep the speed, and smooth further updates over `width` cells."""
        self.base.copy_(self())
        self.update.zero_()
        self.width.fill_(width)

    @torch.no_grad()
    def project(self, low: float, high: float) -> Tensor:
        """Bring stray cells to just inside the bounds, where they still feel the gradient, and return the speed."""
        speed, margin = self(), 8 * torch.finfo(self.base.dtype).eps
        inside = speed.clamp(low * (1 + margin), high * (1 - margin))
        self.base *= inside / speed
        return inside


def smooth(values: Tensor, width: float, dim: int) -> Tensor:
    """A Gaussian of deviation `width` cells along `dim`, with mirrored edges."""
    if width < 0.2:
        return values
    rows, count, reach = values.movedim(dim, -1), values.shape[dim], int(3 * width) + 1
    # A ring of the values and their mirror image, of which a narrow Gaussian needs only the two ends.
    size = min(next_fast_len(count + 2 * reach, real=True), 2 * count)
    after, before = (size - count) // 2, (size - count + 1) // 2
    ring = torch.cat([rows, rows[..., count - after :].flip(-1), rows[..., :before].flip(-1)], -1)
    offsets = np.arange(-reach, reach + 1)
    kernel = np.bincount(offsets % size, np.exp(-0.5 * (offsets / width) ** 2), size)
    gain = like(np.fft.rfft(kernel).real / kernel.sum(), values)
    return torch.fft.irfft(torch.fft.rfft(ring) * gain, size)[..., :count].movedim(-1, dim)
