import numpy as np
import pytest
import torch

import bcmtorch as bt
from bcmtorch.degrade import degrade
from bcmtorch.errors import SettingsError

CONTROLS = bt.Controls((0.0, 1.0), 2, 8, 1.0)
DT = 1 / 128
TIMES = DT * np.arange(1024)


def survey_of(trace, live=None):
    return bt.Survey(CONTROLS, np.tile(trace, (2, 20, 1)), np.linspace(0, 1, 20), DT, live=live)


@pytest.mark.parametrize("frequency", [0.5, 2.0, 8.0])
def test_the_low_cut_has_the_gain_of_a_second_order_butterworth(frequency):
    flux = degrade(survey_of(np.sin(2 * np.pi * frequency * TIMES)), low_cut=2.0).flux[0, 0, 512:]
    assert (2 * flux.square().mean()).sqrt() == pytest.approx((1 + (2 / frequency) ** 4) ** -0.5, rel=0.01)


def test_the_wavelet_passes_through_the_same_causal_filter_as_the_data():
    degraded = degrade(survey_of(CONTROLS.wavelet(TIMES - 1.0).numpy()), low_cut=2.0)
    assert not degraded.flux[..., :128].any()
    torch.testing.assert_close(degraded.flux[0, 0], degraded.controls.wavelet(TIMES - 1.0))


def test_noise_is_a_seeded_fraction_of_the_live_rms_after_the_low_cut():
    survey = survey_of(1 + np.sin(40 * TIMES), live=np.arange(20) < 10)
    clean, noisy = degrade(survey, low_cut=2.0).flux, degrade(survey, low_cut=2.0, noise=0.05).flux
    assert (noisy - clean).norm() / clean.norm() == pytest.approx(0.05, rel=0.02)
    assert not noisy[:, 10:].any()
    assert torch.equal(noisy, degrade(survey, low_cut=2.0, noise=0.05).flux)
    assert not torch.equal(noisy, degrade(survey, low_cut=2.0, noise=0.05, seed=1).flux)


@pytest.mark.parametrize("options", [{"noise": -1}, {"noise": np.nan}, {"low_cut": 64}, {"low_cut": -1}, {"seed": -1}])
def test_impossible_degradations_are_refused(options):
    with pytest.raises(SettingsError):
        degrade(survey_of(TIMES), **options)
