"""Refinement of shot gathers, whose data come from a grid twice as fine."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import special

import bcmtorch as bt
from bcmtorch import fwi
from bcmtorch.errors import BcmtorchError, BcmtorchWarning, SettingsError
from bcmtorch.fwi._modelling import Modelling
from bcmtorch.fwi._observed import observe

DT, DEPTH = 0.02, 0.05
TIMES = DT * np.arange(200)
SHOTS, STATIONS = np.linspace(0.11, 1.89, 6), np.linspace(0.02, 1.98, 29)
BAND = fwi.Band(frequency=2.7, spacing=0.05, iterations=12, shots=2, smoothing=0.04)


def ricker(times, frequency=2.0):
    phase = (np.pi * (frequency * times - 1.3)) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


WAVELET = ricker(TIMES)


def at_depth(x, depth=DEPTH):
    return np.stack([x, np.full_like(x, depth)], 1)


def record(model, wavelet=WAVELET, shots=SHOTS, stations=STATIONS, gain=-3e-9, **options):
    traces = bt.shoot(model.resample(0.025), at_depth(shots), at_depth(stations), wavelet, DT, scheme="fd4", **options)
    return bt.Gathers(gain * traces, shots, stations, DT, depth=DEPTH)


def unexplained(model, data, band=BAND):
    pair = Modelling("fd4").predict(model, observe(data, model).in_band(band.frequency), band)
    return ((pair.simulated - pair.observed).square().sum() / pair.observed.square().sum()).item()


@pytest.fixture(scope="module")
def line(small):
    return record(small.truth)


@pytest.mark.parametrize("surface", ["free", "absorbing", "rigid"])
@pytest.mark.parametrize("kind", ["pressure", "velocity"])
def test_the_truth_explains_its_data_and_the_start_does_not(small, surface, kind):
    gathers = record(small.truth, surface=surface, record=kind)
    data = fwi.Recording(gathers, wavelet=WAVELET, surface=surface, record=kind)
    assert unexplained(small.truth, data) < min(0.02, 0.2 * unexplained(small.start, data))


def test_a_fixed_spread_of_unknown_gain_is_refined_by_supershots(small, line):
    assert observe(line, small.start).encodable
    assert small.gain(small.refine(survey=line, wavelet=WAVELET, schedule=None, effort=0.15).model) > 1.5


def test_a_streamer_with_dead_traces_is_refined_by_single_shots(small, line):
    streamer = line.select((line.offsets < -0.1) & (np.random.default_rng(0).random(len(line.traces)) > 0.1))
    assert not observe(streamer, small.start).encodable
    assert small.gain(small.refine(survey=streamer, wavelet=WAVELET, schedule=[replace(BAND, shots=3)]).model) > 1.2


def test_without_a_wavelet_one_is_estimated(small, line):
    result = small.refine(survey=line, schedule=[replace(BAND, iterations=20)])
    assert small.gain(result.model) > 1.3
    frequencies = np.fft.rfftfreq(len(TIMES), DT)
    found, true = (np.fft.rfft(each)[(frequencies > 1) & (frequencies < 2.7)] for each in (result.wavelet, -WAVELET))
    assert np.vdot(found, true).real > 0.95 * np.linalg.norm(found) * np.linalg.norm(true)


def test_each_shot_may_have_its_own_wavelet(small):
    wavelets = np.stack([(1 + shot) * ricker(TIMES - 0.05 * shot) for shot in range(len(SHOTS))])
    data = fwi.Recording(record(small.truth, wavelets), wavelet=wavelets)
    assert unexplained(small.truth, data) < 0.02
    assert not observe(data, small.start).encodable


def test_the_order_of_the_traces_and_the_units_change_nothing(small, line):
    order, length, time = np.random.default_rng(0).permutation(len(line.traces)), 2e-2, 1e-5
    other = bt.Gathers(
        1e20 * line.traces[order], length * line.sources[order], length * line.receivers[order], time * DT,
        depth=length * DEPTH,
    )  # fmt: skip
    start = bt.VelocityModel(small.start.speed * length / time, small.start.spacing * length)
    options = {"wavelet": WAVELET, "schedule": None, "effort": 0.04}
    scaled = small.refine(start, other, **options).model.speed * time / length
    torch.testing.assert_close(scaled, small.refine(survey=line, **options).model.speed, rtol=2e-3, atol=0)


@pytest.mark.parametrize("density", ["law", "array"])
def test_a_known_density_is_used(small, density):
    def law(speed):
        return speed**3

    gathers = record(small.truth.with_density(law))
    known = law if density == "law" else law(small.truth.speed)
    options = {"survey": gathers, "wavelet": WAVELET, "schedule": [replace(BAND, iterations=1, shots=6)]}
    result = small.refine(small.truth, density=known, **options)
    assert result.history["misfit"][0] < 0.2 * small.refine(small.truth, **options).history["misfit"][0]
    assert result.model.density is law or torch.equal(result.model.density, known)


def test_a_survey_brings_its_law(small):
    law = bt.density.Gardner(factor=1.0)
    assert small.refine(survey=small.survey.with_density(law), schedule=small.bands(1)).model.density is law


def test_point_sources_become_line_sources():
    """Both sides are exact: the Green's functions of three dimensions and of two."""
    offsets, times = np.linspace(0.2, 4.0, 20), DT * np.arange(300)
    gathers = bt.Gathers((ricker(times - offsets[:, None]) / offsets[:, None])[None], [0.0], offsets, DT)
    grid = bt.VelocityModel(np.ones((10, 50)), 0.1)
    found = observe(fwi.Recording(gathers, wavelet=ricker(times), surface="absorbing", point_sources=True), grid)
    kept = found.offsets[0]
    assert 0.3 < kept.min() < 0.7
    omega = 2 * np.pi * np.fft.rfftfreq(2048, DT).clip(1e-9)
    exact = np.fft.irfft(-1j * special.hankel2(0, omega * kept[:, None]) * np.fft.rfft(ricker(times), 2048))[:, :300]
    traces = found.flux[0].numpy()
    assert np.linalg.norm(traces / np.linalg.norm(traces) - exact / np.linalg.norm(exact)) < 0.12


def test_early_arrivals_ignore_later_waves_and_the_gain_of_each_trace(small):
    gathers = record(small.truth, record="velocity")
    gathers = gathers.select(np.abs(gathers.offsets) > 0.5)
    distance = np.abs(gathers.offsets)
    first = 4 * np.arcsinh(distance / 4)  # In the start's gradient.
    ground_roll = 20 * np.abs(gathers.traces).max() * ricker(TIMES - first[:, None] - 1.6)
    gains = np.random.default_rng(0).uniform(0.2, 5, (len(first), 1))
    field = gathers.with_traces(gains * (gathers.traces + ground_roll))
    data = fwi.Recording(field, wavelet=WAVELET, record="velocity", first_arrivals=first)
    assert unexplained(small.truth, data) < 0.02 and unexplained(small.truth, replace(data, first_arrivals=None)) > 0.5
    result = small.refine(survey=replace(data, wavelet=None), schedule=[replace(BAND, shots=6)])
    assert result.history["misfit"][-1] < 0.5 * result.history["misfit"][0]


def test_a_shot_of_a_long_line_simulates_only_its_section(small):
    def cost_per_shot(copies):
        model = bt.VelocityModel(small.truth.speed.tile(1, copies), 0.05)
        shots = np.arange(1.1, 2 * copies, 0.5)
        stations = shots[:, None] - np.linspace(0.2, 1.0, 9)
        receivers = np.stack([stations, np.full_like(stations, DEPTH)], -1)
        traces = bt.shoot(model, at_depth(shots), receivers, WAVELET, DT, scheme="fd4")
        data = fwi.Recording(bt.Gathers(traces, shots, stations, DT, depth=DEPTH), wavelet=WAVELET)
        assert unexplained(model, data) < 2e-3
        return observe(data, model)._cost(model, "fd4").cell_steps / len(shots)

    assert cost_per_shot(12) < 1.3 * cost_per_shot(4)


def test_the_trial_ranks_the_starts(small, line):
    starts = {"slow": small.start.with_speed(0.7 * small.start.speed), "near": small.start}
    trials = fwi.try_starts(starts, fwi.Recording(line, wavelet=WAVELET), scheme="fd4", progress=False)
    assert list(trials) == ["near", "slow"]
    assert trials["near"].misfit < 0.5 * min(trials["near"].misfit_before, trials["slow"].misfit)
    with pytest.raises(SettingsError, match="different grids"):
        fwi.try_starts(starts | {"fine": small.start.resample(0.025)}, line)


def test_gathers_resume_and_log_and_other_recordings_are_refused(small, line, tmp_path):
    options = {"survey": line, "schedule": [replace(BAND, iterations=2)], "checkpoint": tmp_path / "state.pt"}
    with torch.device("meta"):  # No tensor may be made on the default device.
        first = small.refine(**options)
    again = small.refine(**options, resume=True)
    assert torch.equal(first.model.speed, again.model.speed) and torch.equal(first.wavelet, again.wavelet)
    for change in ({"surface": "absorbing"}, {"wavelet": WAVELET}):
        with pytest.raises(SettingsError, match="another survey"):
            small.refine(**options, **change, resume=True)
    small.refine(survey=line, schedule=[replace(BAND, iterations=1)], log_dir=tmp_path / "log")
    assert list((tmp_path / "log").iterdir())


def test_shots_outside_the_model_are_pointed_out(small, line):
    with pytest.warns(BcmtorchWarning, match="outside the model"):
        assert len(observe(line, bt.VelocityModel(small.start.speed[:, :30], 0.05)).names) == 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda small, line: small.refine(survey=line, surface="open"), "free, absorbing, rigid"),
        (lambda small, line: small.refine(survey=line, wavelet=np.ones((2, 50))), "one for each shot"),
        (lambda small, line: small.refine(survey=line, wavelet=0 * WAVELET), "not zero"),
        (lambda small, line: small.refine(wavelet=WAVELET), "describe gathers"),
        (lambda small, line: small.refine(survey=line, misfit=fwi.GramCholesky()), "needs a Survey"),
        (lambda small, line: small.refine(bt.VelocityModel(np.ones((4, 4)), 0.05, x0=9.0), line), "same origin"),
        (lambda small, line: fwi.Recording(line, first_arrivals=[0.1]), "a time for each"),
        (lambda small, line: fwi.Recording(line, first_arrivals=1000 * np.abs(line.offsets)), "their units"),
        (lambda small, line: fwi.Recording(small.survey), "holds bcmtorch.Gathers"),
    ],
)
def test_bad_input_is_refused(small, line, call, message):
    with pytest.raises(BcmtorchError, match=message):
        call(small, line)
