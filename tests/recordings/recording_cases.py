"""Small lines of point shots, each simulated once, and a SEG-Y writer for them."""

from functools import cache

import numpy as np
import pytest
import segyio
import torch
from scipy.special import kv
from segyio import TraceField

import bcmtorch as bt
from bcmtorch.recordings import Gathers, convert

SPACING, DT, SAMPLES, PEAK = 10.0, 0.004, 190, 12.0
Z, X = np.meshgrid(SPACING * (np.arange(48) + 0.5), SPACING * (np.arange(120) + 0.5), indexing="ij")
# A gradient, and a slow lens off the middle, which a mirrored or shifted line would misplace.
LENS = np.exp(-(((X - 450) / 130) ** 2) / 2 - ((Z - 200) / 70) ** 2 / 2)
TRUTH = bt.VelocityModel(((1600 + 1.2 * Z) * (1 - 0.15 * LENS)).astype(np.float32), SPACING)
WINDOW = {"x": (200, 1000), "z": (0, 380)}
MARGIN = 60
RECEIVERS = SPACING * (np.arange(-MARGIN, 120 + MARGIN) + 0.5)
SHOTS = RECEIVERS[MARGIN:-MARGIN:2]


def ricker(samples=SAMPLES, dt=DT):
    phase = (np.pi * (PEAK * dt * np.arange(samples) - 1.3)) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


WAVELET = ricker()


@cache
def geophone_traces():
    """(shot, receiver, time): the flux under unit point loads, so the scale is 1."""
    points = bt.Controls.from_points(SHOTS, np.eye(len(SHOTS)), 16, 0.3).with_wavelet(WAVELET, DT)
    survey = bt.simulate(TRUTH, points, duration=DT * (SAMPLES - 1), receivers=RECEIVERS, dt=DT, scheme="fd4")
    return survey.flux.numpy()


@cache
def hydrophone_traces():
    """Deepwave's pressure one node under its free surface, for sources of unit strength, so the scale is 1."""
    deepwave = pytest.importorskip("deepwave")
    cells = np.pad(TRUTH.speed.numpy(), ((0, 1), (MARGIN, MARGIN)), "edge")
    nodes = torch.tensor([[0, column] for column in range(len(RECEIVERS))])
    amplitude = torch.from_numpy(-ricker(2 * SAMPLES, DT / 2) / SPACING**2).float()
    result = deepwave.scalar(
        torch.from_numpy((cells[:-1] + cells[1:]) / 2), SPACING, DT / 2,
        source_amplitudes=amplitude.repeat(len(SHOTS), 1, 1), source_locations=nodes[MARGIN:-MARGIN:2, None],
        receiver_locations=nodes.repeat(len(SHOTS), 1, 1), boundary=["free", "pml", "pml", "pml"],
        pml_width=[0, 10, 10, 10], pml_freq=PEAK, accuracy=2, courant_number=0.8,
    )  # fmt: skip
    return result.receiver_amplitudes[..., ::2].numpy().copy()


TRACES = {"geophones": geophone_traces, "hydrophones": hydrophone_traces}


def gathers(acquisition="geophones", gain=1.0, **options):
    depth = SPACING if acquisition == "hydrophones" else None
    return Gathers(gain * TRACES[acquisition](), SHOTS, RECEIVERS, DT, **{"depth": depth} | options)


@cache
def conversion(acquisition="geophones"):
    return convert(gathers(acquisition), WAVELET, acquisition=acquisition)


def flat(traces):
    """Samples, source x and receiver x, each with one row for each trace."""
    return traces.reshape(-1, traces.shape[-1]), np.repeat(SHOTS, len(RECEIVERS)), np.tile(RECEIVERS, len(SHOTS))


def error(survey):
    return bt.metrics.mean_relative_error(bt.reconstruct(survey, grid=TRUTH).model, TRUTH, **WINDOW)


def write_segy(path, samples, sources, receivers, *, scalar=-10, dt=DT, endian="big", binary=None, **fields):
    """`fields` are further trace headers by segyio's names, each one number or one for each trace."""
    per_unit = -scalar if scalar < 0 else 1 / max(scalar, 1)
    fields |= {"SourceX": per_unit * sources, "GroupX": per_unit * receivers, "SourceGroupScalar": scalar}
    columns = [np.broadcast_to(np.round(values), len(samples)).astype(int).tolist() for values in fields.values()]
    keys = [getattr(TraceField, name) for name in fields]
    spec = segyio.spec()
    spec.format, spec.endian, spec.tracecount = 5, endian, len(samples)
    spec.samples = 1000 * dt * np.arange(samples.shape[1])
    with segyio.create(str(path), spec) as file:
        file.bin.update(binary or {})
        file.trace = np.ascontiguousarray(samples, np.float32)
        file.header = [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
    return path


def exact_traces(acquisition, offsets, speed, depths=None):
    """(offset, time) in a uniform half-plane, from its Green's function in the Laplace variable s. The scale is 1."""
    size, damping = 4 * SAMPLES, 2 / (DT * SAMPLES)
    s = damping + 2j * np.pi * np.fft.rfftfreq(size, DT)
    decay, x = np.exp(-damping * DT * np.arange(size)), np.abs(offsets)[:, None]
    if acquisition == "geophones":
        response = -kv(1, s * x / speed) / (np.pi * speed * x)
    else:
        direct, ghost = (np.hypot(x, depths[0] + sign * depths[1]) for sign in (-1, 1))
        response = (kv(0, s * direct / speed) - kv(0, s * ghost / speed)) / (2 * np.pi)
    return (np.fft.irfft(response * np.fft.rfft(ricker(size) * decay), size) / decay)[:, :SAMPLES]
