"""A small model, and ways to save it that do not go through bcmtorch."""

import numpy as np
import segyio

import bcmtorch as bt

SHAPE = (9, 14)
SPEED = (1500 + 200 * np.arange(9)[:, None] + np.random.default_rng(0).uniform(0, 40, SHAPE)).round(2)
MODEL = bt.VelocityModel(SPEED, 10.0, -35.0)


def assert_reads(path, expected=SPEED, *, rtol=1e-6, **options):
    model = bt.read_model(path, **options)
    np.testing.assert_allclose(model.speed.numpy(), expected, rtol=rtol, strict=False)
    assert model.shape == expected.shape
    return model


def save_segy(path, columns, *, code=5, endian="big", interval=4000, **fields):
    """`fields` are trace headers by segyio's names, with one value for each trace."""
    spec = segyio.spec()
    spec.format, spec.endian, spec.samples, spec.tracecount = code, endian, range(columns.shape[1]), len(columns)
    with segyio.create(str(path), spec) as file:
        file.bin[segyio.BinField.Interval] = interval
        for index, column in enumerate(columns):
            file.trace[index] = np.array(column, file.dtype)
            file.header[index] = {getattr(segyio.TraceField, name): int(each[index]) for name, each in fields.items()}
    return path
