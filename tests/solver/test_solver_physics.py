"""The solver against exact solutions and the laws that the wave equation obeys."""

import numpy as np
import pytest
import torch
from solver_cases import EVERY_SCHEME, STAGGERED, distance, exact_flux, label, layered, pulse, uniform

import bcmtorch as bt


@pytest.mark.parametrize(
    ("scheme", "tolerance"),
    [("weno5", 0.004), ("weno3", 0.005), ("fd4", 0.0008), ("fd8", 0.0008), (STAGGERED[5], 0.004)],
    ids=str,
)
def test_flux_converges_to_the_exact_half_plane_at_second_order(scheme, tolerance):
    x, t = np.linspace(-0.9, 0.9, 46), 0.02 * np.arange(61)
    exact = exact_flux(pulse(), x, t)
    surveys = [
        bt.simulate(uniform(spacing, depth=0.7), pulse(), duration=t[-1], receivers=x, dt=t[1], scheme=scheme)
        for spacing in (0.02, 0.01)
    ]
    coarse, fine = (distance(survey.flux[0], exact) for survey in surveys)
    assert fine < tolerance
    assert np.log2(coarse / fine) > 1.9


@pytest.mark.parametrize("scheme", ["fd4", "fd8"])
def test_finite_differences_know_the_response_to_a_steady_load_of_six_cells(scheme):
    x, k = np.arange(96) + 0.5, 2 * np.pi / 6
    wavelet = np.sin(np.linspace(0, np.pi / 2, 201)) ** 2
    controls = bt.Controls.from_profiles(x, np.cos(k * (x - 48.5))[None], 1, 100.0)
    controls = controls.with_wavelet(np.pad(wavelet, (0, 100), "edge"), 1.0)
    flux = bt.simulate(uniform(1.0, 200, 20), controls, duration=260.0, dt=10.0, receivers=[48.5], scheme=scheme).flux
    assert flux[0, 0, -2:].diff().item() / 10 == pytest.approx(k, rel=0.015)


@pytest.mark.parametrize(("scheme", "order"), [("weno5", 5), ("weno3", 3), ("fd4", 4), ("fd8", 8)], ids=str)
def test_order_in_space_for_a_plane_wave_that_rises_to_the_surface(scheme, order):
    def pressure(z):
        return np.exp(-(((z - 0.6) / 0.12) ** 2))

    def error(spacing):
        model, dt = uniform(spacing, width=2.6, depth=1.3, dtype=torch.float64), 1e-4 if order == 8 else 2e-3
        start = np.broadcast_to(pressure(model.z.numpy()[:, None]), (1, *model.shape)).copy()
        flux = bt.solver.free_response(model, start, 1.0, dt, scheme=scheme)[0, model.shape[1] // 2]
        # A conservative scheme's flux is the function whose mean over a cell is the exact one.
        z = dt * np.arange(round(4 / dt))
        spectrum, frequency = np.fft.rfft(pressure(z)), np.fft.rfftfreq(len(z), dt) * spacing
        response = 1 / np.sinc(frequency.clip(max=0.9))
        if scheme.startswith("fd"):  # Their surface takes out the second order of that.
            response -= np.pi * frequency * np.sin(np.pi * frequency) / 6
        exact = np.fft.irfft(spectrum * (frequency < 0.9) * response)
        return distance(flux, -exact[: len(flux)])

    assert np.log2(error(0.04) / error(0.02)) > order - 0.6


@pytest.mark.parametrize(
    ("scheme", "least", "most"), [(bt.Weno(5, 1e-6), 0, 0.02), ("weno5", 0, 0.05), ("fd4", 0.1, 1)]
)
def test_overshoot_of_a_step_front(scheme, least, most):
    step = bt.Controls.from_profiles([-1.5, -1, 1, 1.5], np.ones((1, 4)), 1, 0.8).with_wavelet(np.ones(200), 0.01)
    waves, _ = bt.solver.snapshots(uniform(0.02), step, [0.4, 0.8], scheme=scheme)
    assert least <= waves[0, ..., waves.shape[-1] // 2].max() - 1 <= most


@pytest.mark.parametrize(("scheme", "tolerance"), [("weno5", 3e-3), ("weno3", 1e-2), ("fd4", 1e-6), ("fd8", 1e-6)])
def test_reciprocity(scheme, tolerance):
    model, controls = layered(0.02, dtype=torch.float64), bt.Controls((-0.8, 0.8), 4, 3, 0.7)
    survey = bt.simulate(model, controls, receivers=model.x, scheme=scheme)
    heard = torch.einsum("srt,kr->skt", survey.flux, controls.profiles(model.x.double()))
    apart = ~torch.eye(4, dtype=torch.bool)
    assert distance(heard[apart], heard.transpose(0, 1)[apart]) < tolerance


@pytest.mark.parametrize("scheme", bt.solver.SCHEMES)
@pytest.mark.parametrize("radius", [2, 8], ids=["short wave", "wave longer than the layer"])
@pytest.mark.parametrize("fastest", [1.0, 4.0], ids=["uniform", "layer tuned to a faster cell"])
def test_edges_reflect_less_than_one_percent_of_what_a_mirror_would(scheme, radius, fastest):
    def heard(more, centre):
        x, z = torch.arange(-more, 80.0 + more) + 0.5, torch.arange(60.0 + more)[:, None] + 0.5
        speed = torch.where((x == 10.5) & (z == 0.5), fastest, 1.0)
        blob = torch.exp(-((x - centre) ** 2 + (z - 30) ** 2) / (2 * radius**2))
        blob = blob * ((x > 0) & (x < 80) & (z < 60)) if centre < 80 else blob
        model = bt.VelocityModel(speed, 1.0, -more)
        return bt.solver.free_response(model, blob[None], 130.0, 1.0, scheme=scheme)[0, more : more + 80]

    assert (heard(0, 48) - heard(60, 48)).abs().max() < 0.01 * heard(60, 112).abs().max()


@pytest.mark.parametrize("scheme", ["weno5", "fd4"])
@pytest.mark.parametrize("length", [0.1, 0.4], ids=["short wave", "wave longer than the model"])
def test_a_larger_box_hardly_changes_the_flux(scheme, length):
    model, duration = layered(0.04), 8 * length + 2
    more = int(1.1 * duration / model.spacing)
    speed = torch.nn.functional.pad(model.speed[None], (more, more, 0, more), mode="replicate")[0]
    larger = bt.VelocityModel(speed, model.spacing, model.x0 - more * model.spacing)
    small, large = (
        bt.simulate(each, pulse(length=length), duration=duration, receivers=model.x, dt=0.04, scheme=scheme).flux
        for each in (model, larger)
    )
    assert distance(small, large) < 0.002


@pytest.mark.parametrize("scheme", EVERY_SCHEME, ids=label)
def test_long_runs_decay_among_strong_contrasts(scheme):
    blocks = torch.rand(4, 6, generator=torch.Generator().manual_seed(0)) > 0.5
    model = bt.VelocityModel(torch.kron(1 + 3.0 * blocks, torch.ones(4, 6)), 0.04, -0.72)
    flux = bt.simulate(model, pulse(), duration=60.0, dt=0.08, receivers=model.x, scheme=scheme).flux
    response = flux.diff(dim=-1).abs()
    assert response[..., -50:].max() < 0.01 * response.max()


@pytest.mark.parametrize("scheme", ["weno5", "fd4"])
@pytest.mark.parametrize(("metre", "second", "amplitude"), [(1e3, 1.0, 1.0), (1e-3, 1e-6, 1e-12), (1.0, 1e3, 1e12)])
def test_units_and_amplitude_change_nothing(scheme, metre, second, amplitude):
    def run(metre, second, amplitude):
        model, x = layered(0.04), np.linspace(-0.5, 0.5, 21)
        model = bt.VelocityModel(model.speed * metre / second, model.spacing * metre, model.x0 * metre)
        controls = bt.Controls.from_profiles(x * metre, amplitude * np.cos(np.pi * x)[None] ** 2, 3, 0.7 * second)
        return bt.simulate(model, controls, scheme=scheme).flux * (metre / second / amplitude)

    assert distance(run(metre, second, amplitude), run(1.0, 1.0, 1.0)) < 1e-4


@pytest.mark.filterwarnings("ignore:.*zero-width PML")
def test_flux_agrees_with_deepwave():
    deepwave = pytest.importorskip("deepwave")
    model, controls, dt = layered(0.005), pulse(), 0.00125
    spacing, nx = model.spacing, model.shape[1]
    f = controls.profiles(model.x).T.float() * controls.wavelet(dt * torch.arange(1441.0))
    # Deepwave's nodes lie a whole cell under its free surface, and a source of −f/h² there is the control f.
    speed = torch.cat([(model.speed[1:] + model.speed[:-1]) / 2, model.speed[-1:]])
    nodes = torch.stack([torch.zeros(nx, dtype=torch.long), torch.arange(nx)], 1)[None]
    below = deepwave.scalar(
        speed,
        spacing,
        dt,
        source_amplitudes=-f[None] / spacing**2,
        source_locations=nodes,
        receiver_locations=nodes,
        accuracy=2,
        pml_width=[0, 30, 30, 30],
        pml_freq=1.0,
    )[-1][0]
    theirs = torch.cumulative_trapezoid((f - below) / spacing, dx=dt)[:, 15::16]
    for scheme in ("fd4", "weno5"):
        ours = bt.simulate(layered(0.01), controls, duration=1.8, receivers=model.x, dt=16 * dt, scheme=scheme)
        assert distance(ours.flux[0, :, 1:], theirs) < 0.04
        late = slice(55, None)  # The echoes alone.
        assert distance(ours.flux[0, :, 1:][:, late], theirs[:, late]) < 0.05
