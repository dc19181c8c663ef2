"""Each of refinement's options, in a whole run."""

import numpy as np
import pytest
import torch

import bcmtorch as bt
from bcmtorch import fwi


@pytest.mark.parametrize(
    "misfit",
    [fwi.Huber(), fwi.Correlation(), fwi.Envelope(), fwi.Wasserstein()],
    ids=repr,
)
def test_each_misfit_improves_the_model(small, misfit):
    assert small.gain(small.refine(misfit=misfit, regularisers=(), schedule=small.bands(8, shots=3)).model) > 1.1


def test_the_gram_misfit_improves_the_model_on_a_fine_grid(small):
    bands = [fwi.Band(frequency=2.0, spacing=0.025, iterations=12, shots=5, smoothing=0.05)]
    assert small.gain(small.refine(misfit=fwi.GramCholesky(), regularisers=(), schedule=bands).model) > 1.2


def test_lbfgs_descends_steadily_whatever_the_misfits_scale(small):
    results = [
        small.refine(optimiser=fwi.LBFGS(), schedule=small.bands(8, 3), misfit=lambda s, d, k=scale: k * fwi.L2()(s, d))
        for scale in (1.0, 2.0**-40)
    ]
    assert (np.diff(np.reshape(results[0].history["misfit"], (2, 8))) < 0).all()
    assert small.gain(results[0].model) > 1.5
    torch.testing.assert_close(results[0].model.speed, results[1].model.speed)


def test_users_own_misfit_optimiser_and_parameterisation(small):
    class Lens(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.amount = torch.nn.Parameter(torch.tensor(0.0))

        def forward(self):
            return torch.lerp(small.start.speed, small.truth.speed, self.amount)

    def misfit(simulated, observed):
        assert len(observed.flux) == 5  # All shots, as it asks below.
        return torch.nn.functional.mse_loss(simulated.flux, observed.flux)

    misfit.shots, lens = "all", Lens()
    small.refine(
        misfit=misfit,
        parameterisation=lens,
        optimiser=lambda parameters: torch.optim.LBFGS(parameters, max_iter=2, line_search_fn="strong_wolfe"),
    )
    assert lens.amount.item() == pytest.approx(1, abs=0.05)


def test_a_strong_prior_holds_the_trusted_half(small):
    trust = np.tile(np.arange(40) < 20, (16, 1))
    result = small.refine(regularisers=[fwi.Prior(small.start, trust, weight=1e5)], schedule=small.bands(10))
    change = (result.model.speed / small.start.speed).log().abs()
    assert change[:, 12:18].mean() < 0.2 * change[:, 22:28].mean()


def test_an_unknown_wavelet_is_estimated(small):
    survey = small.survey
    assumed = survey.controls.wavelet(survey.times)

    def echoed(traces):
        return -3 * torch.nn.functional.pad(traces, (3, -3)) + 1.5 * torch.nn.functional.pad(traces, (8, -8))

    result = small.refine(survey=survey.with_flux(echoed(survey.flux)), estimate_wavelet=True, schedule=small.bands(20))
    assert small.gain(result.model) > 1.3
    found, true = (np.fft.rfft(wavelet) for wavelet in (result.wavelet, echoed(assumed)))
    in_band = np.fft.rfftfreq(len(assumed), survey.dt) < 2.7
    assert np.linalg.norm((found - true)[in_band]) < 0.1 * np.linalg.norm(true[in_band])


@pytest.mark.parametrize("dead_share", [0.02, 0.3])
def test_dead_traces_are_not_fitted(small, dead_share):
    survey = small.survey
    live = np.random.default_rng(0).random(survey.flux.shape[:2]) > dead_share
    gappy = bt.Survey(survey.controls, survey.flux, survey.receivers, survey.dt, live=live)
    assert small.gain(small.refine(survey=gappy, schedule=small.bands(14, 3)).model) > 1.25


def test_receivers_that_move_with_the_shot(small):
    survey = small.survey
    centres = torch.from_numpy(survey.controls.extents.mean(1))
    nearest = (survey.receivers - centres[:, None]).abs().argsort()[:, :90].sort().values
    rolling = bt.Survey(
        survey.controls, survey.flux.take_along_dim(nearest[..., None], 1), survey.receivers[nearest], survey.dt
    )
    assert small.gain(small.refine(survey=rolling, schedule=small.bands(10, 3)).model) > 1.25
