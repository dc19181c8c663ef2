import gc
import io
import weakref

import numpy as np
import pytest
import torch
from matplotlib.figure import Figure

from bcmtorch import Controls, Survey, VelocityModel, datasets, geometry, plots
from bcmtorch.errors import BcmtorchError

TRUTH = datasets.faulted_layers(shape=(12, 36))
FASTER = TRUTH.with_speed(1.1 * TRUTH.speed.clone().requires_grad_())
FLUX = np.arange(24.0).reshape(2, 4, 3)
SURVEY = Survey(Controls((0, 1), 2, 2, 1.0), FLUX, [[3, 0, 1, 7], [0, 1, 2, 3]], 1.0, live=[1, 1, 0, 1])
TITLE = r"$\nonsense{$ _costs"
PICTURES = {
    "model": lambda **ax: plots.model(FASTER, title=TITLE, length_unit=TITLE, **ax),
    "error_map": lambda **ax: plots.error_map(FASTER, TRUTH, title=TITLE, **ax),
    "profiles": lambda **ax: plots.profiles({TITLE: TRUTH, "_b": FASTER}, **ax),
    "trust": lambda **ax: plots.trust(torch.ones(TRUTH.shape), TRUTH, **ax),
    "field": lambda **ax: plots.field(np.zeros(TRUTH.shape), TRUTH, label=TITLE, **ax),
    "gather": lambda **ax: plots.gather(SURVEY, title=TITLE, **ax),
    "rays": lambda **ax: plots.rays(geometry.trace_rays(TRUTH, [100, 200], [0, 0.01]), TRUTH, title=TITLE, **ax),
    "rays alone": lambda **ax: plots.rays(geometry.trace_rays(TRUTH, [100], [0, 0.01]), **ax),
    "screen": lambda **ax: plots.screen(FLUX[0], [0, 1, 2], [0, 1, 2, 4], title=TITLE, **ax),
    "history": lambda **ax: plots.history({TITLE: [3, 2, 0]}, stages=["a", TITLE, TITLE], **ax),
}


@pytest.mark.parametrize("name", PICTURES)
def test_draws_on_its_own_figure_or_on_the_users_axes(name):
    own = PICTURES[name]()
    own.savefig(io.BytesIO(), dpi=20)
    assert own.axes[0].has_data()
    figure = Figure()
    ax = figure.subfigures(1, 2)[0].subplots()
    assert PICTURES[name](ax=ax) is figure
    assert ax.has_data()


def test_a_dropped_figure_is_freed():
    figure = weakref.ref(plots.model(TRUTH))
    gc.collect()
    assert figure() is None


def test_models_share_the_first_ones_scale_and_depth_points_down():
    for ax in plots.models({"truth": TRUTH, "other": FASTER.resample(50.0)}).axes[:2]:
        assert ax.images[0].get_clim() == (TRUTH.speed.min(), TRUTH.speed.max())
        assert (ax.get_xlim(), ax.get_ylim()) == ((0, 720), (240, 0))


@pytest.mark.parametrize("shape", [(1, 1), (3, 900), (200, 4)])
def test_uniform_models_of_odd_shapes(shape):
    model = VelocityModel(np.ones(shape), 1.0)
    assert plots.models({"a": model, "b": model})._repr_png_().startswith(b"\x89PNG")


def test_errors_are_signed_percentages():
    image = plots.error_maps({"same": TRUTH, "faster": FASTER}, TRUTH).axes[1].images[0]
    assert np.allclose(image.get_array(), 10, atol=1e-3)
    assert image.get_clim() == pytest.approx((-10, 10), abs=1e-3)


def test_a_gather_sorts_its_receivers_and_masks_dead_traces():
    drawn = plots.gather(SURVEY, 0).axes[0].images[0].get_array()
    assert drawn[0].tolist() == [3, None, 0, 9]


def test_the_basis_shows_every_function():
    space, time = plots.basis(Controls((0, 1), 3, 5, 1.0)).axes
    assert (len(space.lines), len(time.lines)) == (3, 5)


def test_a_history_breaks_between_stages():
    line = plots.history([torch.tensor(4.0), 3, 9, 8], stages="aabb").axes[0].lines[0]
    assert np.array_equal(line.get_ydata(), [4, 3, np.nan, 9, 8], equal_nan=True)
    assert not len(plots.history([]).axes[0].lines[0].get_xdata())


@pytest.mark.parametrize(
    "draw",
    [
        lambda: plots.models({}),
        lambda: plots.model(TRUTH.speed),
        lambda: plots.models({"a": TRUTH, "b": TRUTH}, ax=Figure().subplots()),
        lambda: plots.field(TRUTH.speed.T, TRUTH),
        lambda: plots.profiles({"a": TRUTH}, x=1e6),
        lambda: plots.gather(SURVEY, 2),
        lambda: plots.history([1, 2], stages=["a"]),
    ],
)
def test_bad_input_is_refused(draw):
    with pytest.raises(BcmtorchError):
        draw()
