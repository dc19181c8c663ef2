"""Small media and their surveys, each simulated once."""

from functools import cache

import numpy as np

import bcmtorch as bt

SPACING = 10.0
Z, X = np.meshgrid(SPACING * (np.arange(64) + 0.5), SPACING * (np.arange(160) + 0.5), indexing="ij")
CONTROLS = bt.Controls((0.0, 1600.0), n_space=15, n_time=16, probing_time=0.3)
WINDOW = {"x": (200, 1400), "z": (0, 420)}


def bump(x, z, width, height):
    return np.exp(-(((X - x) / width) ** 2) / 2 - ((Z - z) / height) ** 2 / 2)


SPEEDS = {
    "uniform": 2000 + 0 * Z,
    "gradient": 1700 + 1.5 * Z,
    "slow layer": 2200 * (1 - 0.25 * bump(800, 260, 1e9, 55)),
    "lenses": 2000 * (1 + 0.1 * bump(550, 230, 200, 100) - 0.1 * bump(1100, 280, 200, 100)),
}


def medium(name):
    return bt.VelocityModel(SPEEDS[name].astype(np.float32), SPACING)


def record(controls=CONTROLS, name="lenses", **options):
    return bt.simulate(medium(name), controls, scheme="fd4", **options)


@cache
def survey_of(name):
    return record(name=name)


@cache
def result_of(name):
    return bt.reconstruct(survey_of(name), grid=medium(name))


def error(result, name="lenses"):
    return bt.metrics.mean_relative_error(result.model, medium(name), **WINDOW)


def ricker(frequency, lag, dt=5e-4):
    phase = (np.pi * frequency * (dt * np.arange(round(2 * lag / dt) + 400) - lag)) ** 2
    return (1 - 2 * phase) * np.exp(-phase), dt


def rebuilt(survey, **changes):
    """The survey with some of its parts replaced."""
    parts = {"controls": survey.controls, "flux": survey.flux, "receivers": survey.receivers, "dt": survey.dt}
    return bt.Survey(**parts | changes)


def error_from(survey, name="lenses", **options):
    return error(bt.reconstruct(survey, grid=medium(name), **options), name)
