"""The compiled kernels against the torch backend, and the savings that must change no value."""

import threading
import tracemalloc

import numpy as np
import pytest
import torch
from solver_cases import EVERY_SCHEME, LINEAR, STAGGERED, distance, flux_and_gradients, label, layered, pulse

import bcmtorch as bt
from bcmtorch.solver._cpu import memory as tapes


@pytest.fixture
def set_threads():
    before = torch.get_num_threads()
    yield torch.set_num_threads
    torch.set_num_threads(before)


def survey_and_gradient(scheme, model, controls, **options):
    speed = model.speed.clone().requires_grad_()
    flux = bt.simulate(bt.VelocityModel(speed, model.spacing, model.x0), controls, scheme=scheme, **options).flux
    return flux.detach(), torch.autograd.grad(flux.diff(dim=-1).square().sum(), speed)[0]


@pytest.mark.parametrize("scheme", EVERY_SCHEME, ids=label)
def test_numba_agrees_with_torch_in_flux_and_gradients(scheme):
    ours, reference = (flux_and_gradients(scheme, backend, (13, 37), 24.0) for backend in ("numba", "torch"))
    assert max(map(distance, ours, reference)) < 1e-11


@pytest.mark.parametrize(("scheme", "tolerance"), [("weno5", 1e-3), ("fd4", 2e-4)])
def test_single_precision_agrees_with_torch(scheme, tolerance):
    """The hybrid scheme's switch magnifies rounding in the gradient some thousand times, in either precision."""
    ours, reference = (
        flux_and_gradients(scheme, backend, (13, 37), 24.0, dtype=torch.float32) for backend in ("numba", "torch")
    )
    assert ours[0].dtype == torch.float32
    assert max(map(distance, ours, reference)) < tolerance


@pytest.mark.parametrize("scheme", bt.solver.SCHEMES)
def test_gradcheck(scheme):
    def flux(speed, profiles, wavelet):
        controls = bt.Controls.from_profiles([0.5, 2.5, 4.5], profiles, 1, 6.0).with_wavelet(wavelet, 2.0)
        model = bt.VelocityModel(speed, 1.0)
        return bt.simulate(model, controls, receivers=[1.2, 4.0], dt=2.0, scheme=scheme).flux

    random = torch.Generator().manual_seed(1)
    speed, profiles = (1 + 0.3 * torch.rand(shape, generator=random).double() for shape in ((3, 5), (2, 3)))
    wavelet = torch.tensor([0.0, 0.3, 0.8, 1.0, 0.7, 0.2, 0.0], dtype=torch.float64)
    assert torch.autograd.gradcheck(flux, [each.requires_grad_() for each in (speed, profiles, wavelet)])


@pytest.mark.parametrize("scheme", bt.solver.SCHEMES)
def test_skipping_cells_changes_no_sample(scheme):
    model, controls = layered(0.02, width=4.0, depth=1.6), bt.Controls((-1.6, -0.8), 2, 4, 0.5)
    (flux, gradient), (whole, whole_gradient) = (
        survey_and_gradient(scheme, model, controls, skip=skip) for skip in (True, False)
    )
    assert distance(flux, whole) < 5e-6
    assert distance(gradient, whole_gradient) < 5e-5


@pytest.mark.parametrize("seed", range(4))
def test_skipping_is_safe_in_random_media(seed):
    random = np.random.default_rng(seed)
    speed = np.kron(np.exp(random.uniform(0, 1.5, (10, 20))), np.ones((random.integers(1, 9), 8)))
    left, receivers = random.uniform(0, 100), random.uniform(0, 160) + np.arange(-40.0, 40.0)
    controls = bt.Controls((left, left + 30), 3, 4, 40.0)
    skipped, whole = (
        bt.simulate(bt.VelocityModel(speed, 1.0), controls, receivers=receivers, scheme="fd4", skip=skip).flux
        for skip in (True, False)
    )
    assert (skipped - whole).abs().max() < 1e-6


@pytest.mark.parametrize(
    ("scheme", "backend", "memory"), [("weno5", "numba", 3e6), ("fd4", "numba", 1.7e6), ("fd4", "torch", 2e6)]
)
def test_checkpointing_changes_no_value(scheme, backend, memory):
    tight, free = (flux_and_gradients(scheme, backend, (13, 37), 40.0, memory=each) for each in (memory, 1e9))
    assert max(map(distance, tight, free)) <= (0 if backend == "numba" else 1e-13)


@pytest.mark.parametrize("scheme", ["weno5", "fd4"])
def test_the_gradient_keeps_to_its_budget(scheme):
    def peak(memory):
        tapes._spares.clear()  # One from the run before would hide this run's allocation.
        tracemalloc.start()
        survey_and_gradient(scheme, layered(0.02), bt.Controls((-0.5, 0.5), 2, 4, 0.7), duration=9.0, memory=memory)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(1e9)  # Loading the kernels allocates too.
    assert peak(12e6) < 16e6 < 40e6 < peak(1e9)


@pytest.mark.parametrize("scheme", ["weno5", "fd4", "fd8", STAGGERED[5]], ids=str)
@pytest.mark.parametrize("shots", [1, 3])
def test_threads_change_no_bit(scheme, shots, set_threads, monkeypatch):
    monkeypatch.setattr("bcmtorch.solver._cpu.stepper._LEAST_WORK_PER_THREAD", 1000)
    model, controls = layered(0.01, width=1.8, depth=1.4), bt.Controls((-0.5, 0.5), shots, 4, 0.45)
    results = []
    for threads in (1, 2):
        set_threads(threads)
        results.append(survey_and_gradient(scheme, model, controls, receivers=model.x, skip=shots > 1))
    assert all(map(torch.equal, *results))


@pytest.mark.parametrize("dt", [0.005, 0.01, 0.02, 0.05])
@pytest.mark.parametrize("interval", [0.05, 0.07])
@pytest.mark.parametrize("scheme", ["fd4", LINEAR], ids=["fd4", "linear weno5"])
def test_a_sampled_gradient_is_close_to_the_exact_one_at_any_recording_rate(scheme, dt, interval):
    def flux(speed, interval):
        options = {"duration": 2.0, "dt": dt, "receivers": np.linspace(-1.5, 1.5, 76), "scheme": scheme}
        return bt.simulate(bt.VelocityModel(speed, 0.02, -1.0), pulse(), gradient_interval=interval, **options).flux

    speed = layered(0.02).speed.requires_grad_()
    observed = flux(speed.detach() * torch.linspace(1, 1.05, 50)[:, None], None)
    taper = torch.cos(torch.linspace(0, 1, observed.shape[-1]) ** 4 * torch.pi / 2) ** 2
    exact, sampled = (
        torch.autograd.grad((taper * (flux(speed, each) - observed) ** 2).sum(), speed)[0] for each in (None, interval)
    )
    assert 0 < distance(sampled, exact) < 0.02


def test_a_freed_tape_is_used_again_and_then_given_back(monkeypatch):
    monkeypatch.setattr(tapes, "_spares", {})
    monkeypatch.setattr(tapes, "SPARE_SECONDS", 0.5)
    job = "fd4", layered(0.02), bt.Controls((-0.5, 0.5), 1, 4, 0.7)
    first = survey_and_gradient(*job, duration=3.0)
    survey_and_gradient(*job, duration=4.0)
    assert all(map(torch.equal, first, survey_and_gradient(*job, duration=3.0)))
    tape = tapes.new_tape(2_000_000, np.dtype("float32"))
    del tape
    assert tapes._spares
    for timer in [each for each in threading.enumerate() if isinstance(each, threading.Timer)]:
        timer.join(5)
    assert not tapes._spares


def test_receivers_in_any_order_give_the_same_traces_and_gradient():
    model, controls = layered(0.04), bt.Controls((-0.5, 0.5), 2, 3, 0.7)
    results = []
    for order in (torch.arange(3, 40), torch.arange(3, 40).flip(0)):
        speed = model.speed.clone().requires_grad_()
        flux = bt.simulate(model.with_speed(speed), controls, receivers=model.x[order], scheme="fd4").flux
        (flux.square() * order[:, None]).sum().backward()
        results.append((flux.detach()[:, order.argsort()], speed.grad))
    assert max(map(distance, *results)) < 1e-6


def test_a_shot_does_not_depend_on_the_others():
    model, controls = layered(0.04), bt.Controls((-0.8, 0.8), 5, 3, 0.7)
    together = bt.simulate(model, controls)
    alone = bt.simulate(model, controls.select([3]), receivers=together.receivers)
    assert torch.equal(alone.flux[0], together.flux[3])


def test_backward_may_run_twice():
    speed = layered(0.04).speed.requires_grad_()
    loss = bt.simulate(bt.VelocityModel(speed, 0.04), bt.Controls((0.5, 1.5), 2, 3, 0.7)).flux.square().sum()
    assert torch.equal(*(torch.autograd.grad(loss, speed, retain_graph=True)[0] for _ in range(2)))
