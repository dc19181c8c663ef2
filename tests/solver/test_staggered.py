"""WENO's linear limit with staggered steps, which refinement runs."""

import math

import numpy as np
import pytest
import torch
from shot_cases import exact_traces, misfit, ricker, rough_shots, smooth_rock
from solver_cases import STAGGERED, distance, flux_and_gradients, layered, pulse, survey_gradients

import bcmtorch as bt

both_orders = pytest.mark.parametrize("order", STAGGERED)


def test_refinement_runs_it_for_a_name_unless_the_contrast_is_weak():
    rock, tissue, chosen = bt.datasets.slow_zone().speed, bt.datasets.soft_tissue().speed, bt.solver.refinement_scheme
    assert [chosen(f"weno{order}", rock) for order in STAGGERED] == list(STAGGERED.values())
    tissue[0, 0] *= 3  # A stray cell is no contrast.
    assert chosen("weno3", tissue) == bt.Weno(3, threshold=math.inf)
    assert chosen(bt.Weno(5), rock) == bt.Weno(5)
    assert chosen("fd4", rock) == bt.solver.resolve_scheme("fd4")


@pytest.mark.parametrize(("surface", "image"), [("free", -1), ("rigid", 1), ("absorbing", 0)])
def test_traces_are_those_of_the_exact_greens_function(surface, image):
    speed = torch.full((40, 64), 2000.0)
    model = bt.VelocityModel(speed, 10.0, -100.0, density=torch.full_like(speed, 2200.0))
    source, wavelet = np.array([-23.7, 17.2]), ricker(8.0, 0.001, 600)
    receivers = [[301.3, 3.9], [415.0, 45.0], [540.0, 400.0], [-100.0, 211.1], [202.0, 123.4]]
    traces = bt.shoot(model, [source], receivers, wavelet, 0.001, surface=surface, scheme=STAGGERED[5])
    places = source, source * (1, -1)
    direct, mirrored = (exact_traces(place, receivers, wavelet, 0.001, 2000.0, 2200.0) for place in places)
    assert misfit(traces[0], direct + image * mirrored) < 0.015


@both_orders
def test_short_steps_lead_to_the_flux_of_wenos_linear_limit(order):
    def apart(dt):
        options = {"duration": 2.0, "dt": dt, "receivers": np.linspace(-0.9, 0.9, 31)}
        schemes = STAGGERED[order], bt.Weno(order, threshold=math.inf)
        return misfit(*(bt.simulate(layered(0.04), pulse(), scheme=each, **options).flux for each in schemes))

    assert 3 * apart(0.0025) < apart(0.01) < 0.005


@both_orders
@pytest.mark.parametrize("density", [False, True])
def test_numba_agrees_with_torch(order, density):
    def records(backend):
        flux = flux_and_gradients(STAGGERED[order], backend, (6, 70), 16.0, shots=1, density=density)[0]
        tops = bt.solver.SURFACES
        return [flux, *(rough_shots(STAGGERED[order], backend, density=density, surface=top)[0] for top in tops)]

    assert max(map(distance, records("numba"), records("torch"))) < 1e-12


@both_orders
def test_a_surveys_gradients_are_close_to_the_exact_ones(order):
    sampled, exact = (survey_gradients(STAGGERED[order], 0.05, backend=each) for each in ("numba", "torch"))
    assert max(map(misfit, sampled, exact)) < 0.01


@pytest.mark.parametrize("surface", bt.solver.SURFACES)
def test_a_point_shots_gradients_are_close_to_the_exact_ones(surface):
    def gradients(backend):
        inputs = [each.requires_grad_() for each in (*smooth_rock((30, 50), 16.0), ricker(4.0, 0.008, 130))]
        model, receivers = bt.VelocityModel(inputs[0], 16.0, density=inputs[1]), [[500.0, 40.0], [700.0, 300.0]]
        options = {"surface": surface, "scheme": STAGGERED[5], "backend": backend, "gradient_interval": 0.02}
        traces = bt.shoot(model, [[150.0, 50.0]], receivers, inputs[2], 0.008, **options)
        return torch.autograd.grad((torch.linspace(1, 0, 130) * traces).square().sum(), inputs)

    assert max(map(misfit, gradients("numba"), gradients("torch"))) < 0.03


def test_checkpoints_change_no_bit():
    assert all(map(torch.equal, *(survey_gradients(STAGGERED[5], 0.015, memory=each) for each in (2.5e6, None))))


def harsh_media():
    row, column = torch.meshgrid(torch.arange(24), torch.arange(40), indexing="ij")
    air = torch.rand(row.shape, generator=torch.Generator().manual_seed(0)) < 0.1
    return {
        "uniform": (1.0 + 0 * row, None),
        "thin layers": (0.05 + 0.95 * (row % 3 > 0), None),
        "chequered": (0.05 + 0.95 * ((row + column) % 2), None),
        "pockets of air": (1 - 0.77 * air, 1 - 0.9988 * air),
    }


@both_orders
@pytest.mark.parametrize("medium", harsh_media())
def test_noise_dies_away_at_the_longest_step(order, medium):
    (speed, density), scheme = harsh_media()[medium], STAGGERED[order]
    noise = torch.rand(1, *speed.shape, generator=torch.Generator().manual_seed(1)) - 0.5
    model, dt = bt.VelocityModel(speed, 1.0, density=density), 10 * scheme.courant
    flux = bt.solver.free_response(model, noise, 500 * dt, dt, scheme=scheme).abs()
    assert flux[..., -50:].max() < 0.5 * flux[..., :50].max()
