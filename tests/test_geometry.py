import numpy as np
import pytest
import torch

from bcmtorch import VelocityModel, datasets, geometry
from bcmtorch.errors import BcmtorchError
from bcmtorch.model import cell_centres

GAMMA, XI = np.linspace(-0.5, 0.5, 21), np.linspace(0, 0.5, 26)


def linear(gx, gz, unit=1.0):
    """c = 1 + gx·x + gz·z for |x| < 1.2 and z < 1.2, with lengths in `unit`."""
    z, x = (np.arange(60)[:, None] + 0.5) / 50, (np.arange(-60, 60) + 0.5) / 50
    return VelocityModel(unit * (1 + gx * x + gz * z), unit / 50, -1.2 * unit)


def exact_ray(gx, gz, gamma, xi):
    """In a linear gradient a ray is a circle: tan(θ/2) grows as exp(g·ξ), θ being its angle to the gradient."""
    g, tilt = np.hypot(gx, gz), np.arctan2(gx, gz)
    theta = 2 * np.arctan(np.tan(-tilt / 2) * np.exp(g * xi))
    radius = (1 + gx * gamma) / (g * np.sin(-tilt))
    offset = -1j * radius * (np.exp(1j * (theta + tilt)) - 1)
    return gamma + offset.imag, offset.real


def test_eikonal_against_the_closed_form():
    model = linear(0, 2)
    z, x = cell_centres(model)
    distance = np.hypot(np.maximum(np.abs(x) - 0.3, 0), z[:, None])
    exact = np.arccosh(1 + 4 * distance**2 / (2 * model.speed.numpy())) / 2
    error = geometry.eikonal(model, (-0.3, 0.3)).numpy() / exact - 1
    assert np.abs(error[exact > 0.3]).max() < 0.012
    assert np.abs(error).mean() < 0.004


def test_eikonal_does_not_step_over_a_thin_slow_layer():
    speed = np.ones((20, 30))
    speed[10] = 0.1
    assert geometry.eikonal(VelocityModel(speed, 1.0), (0, 30))[-1].numpy() == pytest.approx(19.5 + 9)


@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (9, 3)])
def test_eikonal_on_grids_smaller_than_its_steps(shape):
    times = geometry.eikonal(VelocityModel(np.ones(shape), 1.0), (-5, 50))
    assert np.allclose(times, np.arange(shape[0])[:, None] + 0.5)


def test_the_filled_domain_and_the_projection_on_it():
    model = linear(0, 0)
    filled = geometry.filled_domain(model, (-0.3, 0.3), 0.8)
    assert filled.sum().item() * model.spacing**2 == pytest.approx(0.6 * 0.8 + np.pi * 0.8**2 / 2, rel=0.015)
    assert torch.equal(geometry.truncate(np.full(model.shape, 3.0), model, (-0.3, 0.3), 0.8), 3.0 * filled.double())


@pytest.mark.parametrize("unit", [1.0, 1e-3, 1e4])
def test_rays_divergence_and_beta_against_the_closed_form(unit):
    gx, gz = 0.5, 1.5
    rays = geometry.trace_rays(linear(gx, gz, unit), unit * GAMMA, XI)
    x, z = exact_ray(gx, gz, GAMMA, XI[:, None])
    assert np.hypot(rays.x.numpy() / unit - x, rays.z.numpy() / unit - z).max() < 1e-4
    (x1, z1), (x2, z2) = (exact_ray(gx, gz, GAMMA + shift, XI[:, None]) for shift in (-1e-5, 1e-5))
    divergence = np.hypot(x2 - x1, z2 - z1) / 2e-5
    assert np.allclose(rays.divergence, divergence, rtol=1e-3)
    assert np.allclose(rays.beta * unit, np.sqrt(divergence / (1 + gx * x + gz * z) / (1 + gx * GAMMA)), rtol=1e-3)


def test_ray_coordinates_invert_the_rays():
    model = linear(0.5, 1.5)
    gamma, xi, tube = (each.numpy() for each in geometry.ray_coordinates(geometry.trace_rays(model, GAMMA, XI), model))
    x, z = exact_ray(0.5, 1.5, gamma, xi)
    depths, positions = cell_centres(model)
    assert np.hypot(x - positions, z - depths[:, None])[tube].max() < 0.05 * model.spacing
    rays = geometry.trace_rays(model, GAMMA, XI)
    area = np.trapezoid(np.trapezoid(rays.divergence * rays.speed, GAMMA), XI)
    assert tube.sum() * model.spacing**2 == pytest.approx(area, rel=0.02)


def test_an_image_keeps_the_norm():
    model = linear(0.5, 1.5)
    z, x = cell_centres(model)
    bump = np.exp(-(x**2 + (z[:, None] - 0.35) ** 2) / (2 * 0.1**2))
    rays = geometry.trace_rays(model, GAMMA, XI)
    # dx = J·c·dγ·dξ, so the norm with the weight 1/c² is that of the image with the weight c(γ, 0).
    on_screen = np.trapezoid(np.trapezoid(geometry.image(bump, model, rays) ** 2 * rays.speed[0], GAMMA), XI)
    assert on_screen == pytest.approx((bump**2 / model.speed.numpy() ** 2).sum() * model.spacing**2, rel=0.015)


def test_the_cut_locus_of_case1_is_its_axis_below_the_focus():
    model = datasets.case1(spacing=1 / 32, depth=2.5)
    rays = geometry.trace_rays(model, np.linspace(-1, 1, 80), np.linspace(0, 2.5, 101))
    locus = geometry.cut_locus(rays)
    assert len(locus.x) > 20
    assert locus.x.abs().max() < 0.01
    axis = geometry.trace_rays(model, [0.0], np.linspace(0, 2.5, 251))
    assert abs(locus.z.min() - axis.z[axis.divergence < 0].min()) < 0.02
    assert not len(geometry.cut_locus(geometry.trace_rays(model, np.linspace(-1, 1, 40), 2 * XI)).x)


def test_first_rays_agree_with_the_eikonal_in_a_rough_model():
    model = datasets.faulted_layers(shape=(40, 120), spacing=50.0)
    rays = geometry.trace_rays(model, np.linspace(0, 6000, 300), np.linspace(0, 0.7, 70))
    coordinates, times = geometry.ray_coordinates(rays, model), geometry.eikonal(model, (0, 6000))
    assert coordinates.tube[times < 0.7].double().mean() > 0.9
    assert (coordinates.xi - times)[coordinates.tube].abs().quantile(0.95) < 0.01 * 0.7


def test_a_ray_stops_when_it_is_back_at_the_surface():
    z, x = (np.arange(40)[:, None] + 0.5) / 20, (np.arange(200) + 0.5) / 20
    model = VelocityModel(0.2 + 2 * z + 2 * np.exp(-2 * x), 0.05)
    rays = geometry.trace_rays(model, [0.5, 9.0], np.linspace(0, 4, 41))
    assert rays.below[-1].tolist() == [False, True]
    assert 0 <= rays.z[-1, 0] < model.spacing
    assert geometry.image(np.ones(model.shape), model, rays)[-1, 0] == 0


@pytest.mark.parametrize(
    "call",
    [
        lambda model: geometry.eikonal(model, (5, 6)),
        lambda model: geometry.eikonal(model, (1, 0)),
        lambda model: geometry.eikonal(model.speed, (0, 1)),
        lambda model: geometry.trace_rays(model.speed, GAMMA, XI),
        lambda model: geometry.trace_rays(model, [1, 0], XI),
        lambda model: geometry.trace_rays(model, GAMMA, [-1, 1]),
        lambda model: geometry.trace_rays(model, GAMMA, [1e9]),
        lambda model: geometry.cut_locus(geometry.trace_rays(model, [0], XI)),
        lambda model: geometry.truncate(np.ones((3, 3)), model, (0, 1), 1),
    ],
)
def test_bad_input_is_refused(call):
    with pytest.raises(BcmtorchError):
        call(linear(0, 1))
