import numpy as np
import pytest
import torch
from scipy.signal import hilbert

import bcmtorch as bt
from bcmtorch import fwi
from bcmtorch.errors import SettingsError

TRACE_MISFITS = [fwi.L2(), fwi.Huber(), fwi.Correlation(), fwi.Envelope(), fwi.Wasserstein()]
TIMES = np.linspace(0, 1, 401)


def traces(*rows):
    return bt.Survey(bt.Controls((0, 1), 1, 2, 0.5), np.array([rows]), np.arange(len(rows)), 1 / (len(rows[0]) - 1))


def pulse(arrival, phase=0.0):
    return np.exp(-(((TIMES - arrival) / 0.06) ** 2)) * np.cos(2 * np.pi * 20 * (TIMES - arrival) + phase)


def by_shift(misfit, shifts):
    return np.array([misfit(traces(pulse(0.4 + shift)), traces(pulse(0.4))).item() for shift in shifts])


@pytest.mark.parametrize("misfit", TRACE_MISFITS, ids=repr)
def test_gradcheck(misfit):
    simulated, observed = (traces(*rows) for rows in np.random.default_rng(0).standard_normal((2, 2, 12)))
    flux = simulated.flux.requires_grad_()
    assert torch.autograd.gradcheck(lambda flux: misfit(observed.with_flux(flux), observed), flux)


@pytest.mark.parametrize("misfit", TRACE_MISFITS, ids=repr)
def test_zero_on_the_data_blind_to_units_and_calm_about_silent_traces(misfit):
    simulated, observed = traces(pulse(0.42), 0 * TIMES), traces(pulse(0.4), 0 * TIMES)
    value = misfit(simulated, observed).item()
    assert misfit(observed, observed) < 1e-9 * value
    flux = (1e-12 * simulated.flux).float().requires_grad_()
    scaled = misfit(observed.with_flux(flux), observed.with_flux((1e-12 * observed.flux).float()))
    assert scaled.item() == pytest.approx(value, rel=1e-2)
    assert torch.autograd.grad(scaled, flux)[0].isfinite().all()


def test_wasserstein_is_the_squared_shift_where_l2_oscillates():
    shifts = np.linspace(0.01, 0.2, 20)
    assert (np.diff(by_shift(fwi.L2(), shifts)) < -0.1).any()
    distances = by_shift(fwi.Wasserstein(), shifts)
    assert (np.diff(distances) > 0).all()
    np.testing.assert_allclose(distances, shifts**2, rtol=0.02)


def test_the_envelope_is_scipys_and_ignores_phase():
    envelope = fwi.Envelope()
    assert (np.diff(by_shift(envelope, np.linspace(0, 0.15, 16))) > 0).all()
    assert envelope(traces(pulse(0.4, phase=2.0)), traces(pulse(0.4))) < 1e-4
    difference = np.abs(hilbert(pulse(0.45))) - np.abs(hilbert(pulse(0.4)))
    expected = 0.5 * (difference**2).sum() / (pulse(0.4) ** 2).sum()
    assert by_shift(envelope, [0.05])[0] == pytest.approx(expected, rel=0.01)


def test_correlation_ignores_each_traces_gain():
    observed = traces(pulse(0.3), pulse(0.6))
    assert fwi.Correlation()(traces(5 * pulse(0.3), 0.3 * pulse(0.6)), observed) < 1e-6
    assert fwi.Correlation()(traces(-pulse(0.3), -pulse(0.6)), observed) == pytest.approx(2, rel=1e-4)


def test_huber_finds_an_amplitude_that_a_spike_hides_from_l2():
    spiked = pulse(0.4)
    spiked[160] += 10
    gains = np.linspace(0.5, 2, 151)

    def best(misfit):
        return gains[np.argmin([misfit(traces(gain * pulse(0.4)), traces(spiked)) for gain in gains])]

    assert best(fwi.Huber()) == pytest.approx(1, abs=0.015)
    assert best(fwi.L2()) > 1.5


def test_gram_cholesky_gradcheck(small):
    observed = small.survey.to(dtype=torch.float64)
    directions = torch.from_numpy(np.random.default_rng(0).standard_normal((3, *observed.flux.shape)))

    def misfit(amounts):
        flux = 1.1 * observed.flux + 1e-3 * observed.flux.std() * torch.tensordot(amounts, directions, 1)
        return fwi.GramCholesky()(observed.with_flux(flux), observed)

    assert torch.autograd.gradcheck(misfit, torch.ones(3, dtype=torch.float64, requires_grad=True), atol=1e-9)


def test_gram_cholesky_sees_no_deeper_than_it_is_opened(small):
    deeper = small.start.speed.clone()
    deeper[11:] *= 0.7  # Below a travel time of 0.48, of T = 0.8.
    simulated, observed = (
        bt.simulate(model.resample(0.025), small.survey.controls, scheme="fd4")
        for model in (small.start.with_speed(deeper), small.start)
    )
    misfit = fwi.GramCholesky()
    assert misfit.at(0.15)(simulated, observed) < 1e-4 * misfit.at(1.0)(simulated, observed)


@pytest.mark.parametrize("make", [lambda: fwi.Huber(threshold=0), lambda: fwi.GramCholesky(depth=2)])
def test_bad_settings_are_refused(make):
    with pytest.raises(SettingsError):
        make()
