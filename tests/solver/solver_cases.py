"""Small problems and exact solutions that the solver's tests share."""

import math

import numpy as np
import torch

import bcmtorch as bt
from bcmtorch.solver.weno import Staggered

LINEAR = bt.Weno(5, threshold=math.inf)
STAGGERED = {order: Staggered(order) for order in (5, 3)}
TEXTBOOK = bt.Weno(5, textbook=True)
EVERY_SCHEME = [*bt.solver.SCHEMES, TEXTBOOK, bt.Weno(3, textbook=True)]


def label(scheme):
    return scheme if isinstance(scheme, str) else f"textbook{scheme.order}"


def distance(got, wanted):
    """The largest difference, over the largest value."""
    got, wanted = torch.as_tensor(got).detach().cpu(), torch.as_tensor(wanted).detach().cpu()
    return ((got - wanted).abs().max() / wanted.abs().max()).item()


def uniform(spacing, width=2.0, depth=1.0, speed=1.0, dtype=torch.float32):
    shape = round(depth / spacing), round(width / spacing)
    return bt.VelocityModel(torch.full(shape, speed, dtype=dtype), spacing, -width / 2)


def layered(spacing, width=2.0, depth=1.0, dtype=torch.float32):
    """A gradient with a fast lens and a sharp, dipping reflector."""
    grid = uniform(spacing, width, depth, dtype=dtype)
    x, z = grid.x.to(dtype), grid.z.to(dtype)[:, None]
    speed = 1 + 0.6 * z + 0.4 * torch.exp(-((x - 0.2) ** 2 + (z - 0.3) ** 2) / 0.02) + 0.5 * (z > 0.55 + 0.1 * x)
    return bt.VelocityModel(speed, spacing, grid.x0)


def pulse(width=0.15, length=0.1, probing_time=0.6):
    """One shot, Gaussian in x and in t."""
    x, t = np.linspace(-6 * width, 6 * width, 2401), np.linspace(0, 12 * length, 4801)
    controls = bt.Controls.from_profiles(x, np.exp(-((x[None] / width) ** 2)), 4, probing_time)
    return controls.with_wavelet(np.exp(-((t / length - 5) ** 2)), t[1])


def exact_flux(controls, x, t, speed=1.0):
    """V̂ = √(k² + s²/c²)·f̂/s on a uniform half-plane, by Fourier in x and Laplace in t. `x` and `t` are regular."""
    fine = 8
    dx, dt, nx, nt = x[1] - x[0], (t[1] - t[0]) / fine, 8 * len(x), 4 * fine * len(t)
    places, times = x[0] + dx * (np.arange(nx) - nx // 2), dt * np.arange(nt)
    damping = 16 / times[-1]
    k, s = 2 * np.pi * np.fft.fftfreq(nx, dx)[:, None], damping + 2j * np.pi * np.fft.rfftfreq(nt, dt)
    profile = np.fft.fft(controls.profiles(places)[0].numpy())[:, None]
    wavelet = np.fft.rfft(controls.wavelet(times).numpy() * np.exp(-damping * times))
    spectrum = np.fft.ifft(np.sqrt(k**2 + (s / speed) ** 2) / s * profile, axis=0)[nx // 2 : nx // 2 + len(x)]
    return (np.fft.irfft(spectrum * wavelet, nt) * np.exp(damping * times))[:, : fine * len(t) : fine]


def flux_and_gradients(
    scheme, backend, shape, duration, *, device="cpu", dtype=torch.float64, shots=3, dt=0.8, density=False, **options
):
    """In a rough medium with rough profiles, so that every cell and every weight matters."""
    random = torch.Generator().manual_seed(5)
    inputs = [
        1 + 0.5 * torch.rand(shape, generator=random, dtype=dtype),
        torch.rand(shots, 7, generator=random, dtype=dtype),
        torch.sin(torch.linspace(0.4, 3, 14, dtype=dtype)) ** 2,
    ]
    if density:
        inputs.append(1 + 2 * torch.rand(shape, generator=random, dtype=dtype))
    speed, profiles, wavelet, *_ = inputs = [each.to(device).requires_grad_() for each in inputs]
    controls = bt.Controls.from_profiles(np.linspace(0.5, 6.5, 7), profiles, 1, 12.0).with_wavelet(wavelet, 1.0)
    receivers = np.arange(0.25, shape[1], 1.5)
    model = bt.VelocityModel(speed, 1.0, density=inputs[3] if density else None)
    flux = bt.simulate(
        model, controls, duration=duration, receivers=receivers, dt=dt, scheme=scheme, backend=backend, **options
    ).flux
    weights = torch.randn(flux.shape, generator=random, dtype=dtype).to(device)
    return flux.detach(), *torch.autograd.grad((flux * weights).sum(), inputs)


def survey_gradients(scheme, interval, **options):
    """In the speed, the profile and the wavelet, of a misfit that fades out."""
    x, t = np.linspace(-0.9, 0.9, 31), 0.02 * np.arange(60)
    shapes = np.exp(-((x[None] / 0.15) ** 2)), np.exp(-((t / 0.1 - 5) ** 2))
    inputs = [torch.as_tensor(each).float().requires_grad_() for each in (layered(0.02).speed, *shapes)]
    controls = bt.Controls.from_profiles(x, inputs[1], 4, 0.6).with_wavelet(inputs[2], t[1])
    options |= {"duration": 2.0, "dt": 0.02, "receivers": x, "scheme": scheme}
    observed = bt.simulate(uniform(0.02, speed=1.2), pulse(), **options).flux
    flux = bt.simulate(bt.VelocityModel(inputs[0], 0.02, -1.0), controls, gradient_interval=interval, **options).flux
    taper = torch.cos(torch.linspace(0, 1, flux.shape[-1]) ** 4 * torch.pi / 2) ** 2
    return torch.autograd.grad((taper * (flux - observed) ** 2).sum(), inputs)
