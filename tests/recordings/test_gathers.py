"""Gathers from arrays, and from SEG-Y's headers."""

import numpy as np
import pytest
import torch
from recording_cases import DT, ricker, write_segy
from segyio import BinField

from bcmtorch.errors import BcmtorchWarning, FileError, SurveyError
from bcmtorch.recordings import Gathers, read_gathers

SOURCES, RECEIVERS = np.repeat([1000.0, 1200.0, 1400.0], 11), np.tile(700 + 100.0 * np.arange(11), 3)
SAMPLES = np.random.default_rng(0).normal(size=(33, 40)).astype("f4")


@pytest.fixture
def segy(tmp_path):
    return lambda **headers: write_segy(tmp_path / "line.sgy", SAMPLES, SOURCES, RECEIVERS, **headers)


def test_a_cube_of_shots_is_the_same_as_a_list_of_traces():
    for receivers in (RECEIVERS[:11], RECEIVERS.reshape(3, 11)):
        gathers = Gathers(torch.from_numpy(SAMPLES).reshape(3, 11, 40), SOURCES[::11], receivers, DT)
        np.testing.assert_array_equal(gathers.traces, SAMPLES)
        np.testing.assert_array_equal([gathers.sources, gathers.receivers], [SOURCES, RECEIVERS])


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("scalar", [-1000, -10, 0, 1, 100])
def test_the_coordinate_scalar(segy, scalar, endian):
    gathers = read_gathers(segy(scalar=scalar, endian=endian))
    np.testing.assert_array_equal(gathers.traces, SAMPLES)
    np.testing.assert_allclose([gathers.sources, gathers.receivers], [SOURCES, RECEIVERS])
    assert (gathers.dt, gathers.depth) == (DT, None)


def test_feet_become_metres_and_depths_have_their_own_scalar(segy):
    depths = {"SourceDepth": 2000, "ReceiverGroupElevation": -3000, "ElevationScalar": -100}
    gathers = read_gathers(segy(binary={BinField.MeasurementSystem: 2}, **depths))
    np.testing.assert_allclose([gathers.sources, gathers.receivers], 0.3048 * np.array([SOURCES, RECEIVERS]))
    np.testing.assert_allclose(gathers.depth, [6.096, 9.144])


@pytest.mark.parametrize(("stored", "scalar", "lag"), [(12, 0, 3), (120, -10, 3), (2, 10, 5), (-8, 1, -2)])
def test_the_recording_delay(segy, stored, scalar, lag):
    traces = read_gathers(segy(DelayRecordingTime=stored, ScalarTraceHeader=scalar)).traces
    np.testing.assert_array_equal(traces, np.pad(SAMPLES, ((0, 0), (max(lag, 0), 0)))[:, max(-lag, 0) :])


def test_delays_between_samples_and_different_for_each_trace():
    fine = ricker(800, DT / 10)
    gathers = Gathers([fine[3::10], fine[7::10]], [0, 0], [0, 1], DT, delay=[0.3 * DT, 0.7 * DT])
    np.testing.assert_allclose(gathers.traces, [fine[::10]] * 2, atol=1e-4)


def test_an_oblique_line_in_map_coordinates(tmp_path):
    north = {"SourceY": 10 * (6_500_000 + 0.8 * SOURCES), "GroupY": 10 * (6_500_000 + 0.8 * RECEIVERS)}
    path = write_segy(tmp_path / "line.sgy", SAMPLES, 450_000 + 0.6 * SOURCES, 450_000 + 0.6 * RECEIVERS, **north)
    gathers = read_gathers(path)
    np.testing.assert_allclose([gathers.sources, gathers.receivers], [SOURCES - 700, RECEIVERS - 700], atol=1e-6)


def test_a_crooked_line_is_straightened_or_refused(tmp_path):
    x = 10.0 * np.arange(99)

    def bent(sag):
        y = 10 * sag * np.sin(x / 100)
        return write_segy(tmp_path / "line.sgy", np.tile(SAMPLES, (3, 1)), 0 * x + 500, x, GroupY=y)

    with pytest.warns(BcmtorchWarning, match="moved onto it"):
        read_gathers(bent(20))
    with pytest.raises(FileError, match="straight line"):
        read_gathers(bent(100))


def test_one_file_for_each_shot(tmp_path):
    parts = [slice(start, start + 11) for start in (0, 11, 22)]
    paths = [write_segy(tmp_path / f"{p.start}.sgy", SAMPLES[p], SOURCES[p], RECEIVERS[p]) for p in parts]
    np.testing.assert_array_equal(read_gathers(paths).traces, SAMPLES)
    write_segy(paths[1], SAMPLES, SOURCES, RECEIVERS, dt=DT / 2)
    with pytest.raises(FileError, match="differ in their sample interval"):
        read_gathers(paths)


def test_dead_traces_and_horizontal_components_are_left_out(tmp_path):
    samples, codes = SAMPLES.copy(), np.ones(33)
    samples[3], samples[4, 7], codes[5], codes[6] = 0, np.nan, 2, 14
    gathers = read_gathers(write_segy(tmp_path / "a.sgy", samples, SOURCES, RECEIVERS, TraceIdentificationCode=codes))
    np.testing.assert_array_equal(gathers.traces, np.delete(SAMPLES, [3, 4, 5, 6], 0))
    np.testing.assert_array_equal(gathers.receivers, np.delete(RECEIVERS, [3, 4, 5, 6]))


@pytest.mark.parametrize(
    ("headers", "cause"),
    [
        ({"CoordinateUnits": 2}, "are angles"),
        ({"binary": {BinField.Interval: 0}}, "Give `dt`"),
        ({"TRACE_SAMPLE_INTERVAL": 2000}, "Give `dt`"),
        ({"scalar": 10_000}, "no receiver positions"),
        ({"TraceIdentificationCode": 2}, "marked as dead"),
    ],
)
def test_headers_that_cannot_be_used(segy, headers, cause):
    with pytest.raises(FileError, match=cause):
        read_gathers(segy(**headers))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"traces": SAMPLES[0]}, "the traces must be"),
        ({"traces": 0 * SAMPLES}, "every trace is dead"),
        ({"sources": SOURCES[:3]}, "sources must have the shape"),
        ({"receivers": RECEIVERS * np.nan}, "NaN"),
        ({"delay": -12}, "Check `delay`"),
        ({"depth": -5}, "`depth` must be positive"),
    ],
)
def test_arrays_that_cannot_be_used(change, cause):
    with pytest.raises(SurveyError, match=cause):
        Gathers(**{"traces": SAMPLES, "sources": SOURCES, "receivers": RECEIVERS, "dt": DT} | change)
