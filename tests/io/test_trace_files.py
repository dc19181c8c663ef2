"""Traces and wavelets. segyio's own reading of its sample files is the right answer."""

import os
from pathlib import Path

import numpy as np
import pytest
import segyio
from file_cases import save_segy

import bcmtorch as bt
from bcmtorch.errors import BcmtorchError, FileError
from bcmtorch.io import describe, read_traces, read_wavelet
from bcmtorch.recordings import read_gathers

SAMPLES = ["small.sgy", "small-lsb.sgy", "small.su", "small-lsb.su", "shot-gather.sgy", "delay-scalar.sgy"]
SAMPLES += [f"Format{kind}.sgy" for kind in ("1msb", "1lsb", "3msb", "5msb", "5lsb")]
PULSE = np.sin(np.arange(20) / 3).round(4)


def sample(name):
    path = Path(os.environ.get("BCMTORCH_DATA", ""), "segy", name)
    if not path.exists():
        pytest.skip(f"BCMTORCH_DATA names no folder with segy/{name} from segyio's test data")
    return path


@pytest.mark.parametrize("name", SAMPLES)
def test_sample_files_read_as_segyio_reads_them(name):
    traces, opener = read_traces(sample(name)), segyio.su.open if name.endswith("su") else segyio.open
    with opener(str(sample(name)), ignore_geometry=True, endian="little" if "lsb" in name else "big") as file:
        np.testing.assert_array_equal(traces.samples, file.trace.raw[:].reshape(file.tracecount, -1))
        if traces.dt is not None:
            times = traces.delays[0] + traces.dt * np.arange(len(file.samples))
            np.testing.assert_allclose(1000 * times, file.samples)
        else:
            assert not file.attributes(segyio.su.dt)[:].any()


@pytest.mark.parametrize("name", ["broken.sgy", "text.sgy"])
@pytest.mark.parametrize("reader", [read_traces, describe, bt.read_model, read_gathers])
def test_damaged_sample_files_are_refused(name, reader):
    with pytest.raises(FileError, match=f"{name} .*(cut short|has no traces)"):
        reader(sample(name))


@pytest.mark.parametrize("name", ["Format1msb.sgy", "Format3msb.sgy", "small.sgy"])
def test_traces_and_cubes_are_no_model(name):
    assert describe(sample(name))["holds"] == "traces"
    with pytest.raises(BcmtorchError, match=r"3-D cube|seismic traces"):
        bt.read_model(sample(name), spacing=10)


def test_a_wavelet_as_a_list_as_two_columns_or_as_a_trace(tmp_path):
    np.save(tmp_path / "list.npy", PULSE)
    np.savetxt(tmp_path / "list.txt", PULSE)
    np.savetxt(tmp_path / "timed.csv", np.c_[0.004 * np.arange(20), PULSE], delimiter=",", header="t,a", comments="")
    save_segy(tmp_path / "timed.sgy", PULSE[None])
    for path in tmp_path.iterdir():
        samples, dt = read_wavelet(path)
        np.testing.assert_allclose(samples, PULSE, rtol=1e-6)
        assert dt == (0.004 if path.stem == "timed" else None)


def test_a_wavelet_must_be_one_trace_from_time_zero(tmp_path):
    np.savetxt(tmp_path / "centred.txt", np.c_[np.arange(-10, 10), PULSE])
    with pytest.raises(FileError, match="starts at t = -10"):
        read_wavelet(tmp_path / "centred.txt")
    with pytest.raises(FileError, match="3 traces"):
        read_wavelet(save_segy(tmp_path / "three.sgy", np.tile(PULSE, (3, 1))))
