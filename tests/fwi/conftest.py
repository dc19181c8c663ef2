from types import SimpleNamespace

import numpy as np
import pytest

import bcmtorch as bt
from bcmtorch import fwi


@pytest.fixture(scope="session")
def small():
    """A slow lens in a gradient, data from a grid twice as fine, a start without the lens, and a few quick bands."""
    z, x = np.meshgrid((np.arange(16) + 0.5) / 20, (np.arange(40) + 0.5) / 20, indexing="ij")
    background = (1 + 0.5 * z).astype(np.float32)
    lens = np.exp(-(((z - 0.3) / 0.12) ** 2) - ((x - 1.0) / 0.3) ** 2).astype(np.float32)
    truth, start = bt.VelocityModel(background * (1 - 0.15 * lens), 0.05), bt.VelocityModel(background, 0.05)
    survey = bt.simulate(truth.resample(0.025), bt.Controls((0.0, 2.0), 5, 4, 0.8), duration=2.8, scheme="fd4")

    def bands(iterations=3, shots=2):
        return [
            fwi.Band(frequency=frequency, spacing=0.05, iterations=iterations, shots=shots, smoothing=0.05)
            for frequency in (2.0, 2.7)
        ]

    def refine(start=start, survey=survey, **options):
        options = {"scheme": "fd4", "schedule": bands(), "progress": False} | options
        return bt.refine(start, survey, **options)

    def gain(model):
        """The factor by which the root-mean-square error has fallen."""
        return ((start.speed - truth.speed).norm() / (model.speed - truth.speed).norm()).item()

    return SimpleNamespace(truth=truth, start=start, survey=survey, bands=bands, refine=refine, gain=gain)
