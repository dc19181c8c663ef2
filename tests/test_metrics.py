import numpy as np
import pytest
from skimage.metrics import structural_similarity

from bcmtorch import VelocityModel, datasets, metrics
from bcmtorch.errors import ModelError, SettingsError

TRUTH = datasets.faulted_layers(shape=(20, 40), spacing=10.0)


def test_the_window_selects_cells_by_their_centres():
    speed = TRUTH.speed.clone()
    speed[:5, 10:20] *= 0.9
    model = TRUTH.with_speed(speed)
    assert metrics.mean_relative_error(model, TRUTH) == pytest.approx(0.1 * 50 / 800)
    assert metrics.mean_relative_error(model, TRUTH, x=(100, 200), z=(0, 50)) == pytest.approx(0.1)
    assert metrics.mean_relative_error(model, TRUTH, z=(50, np.inf)) == 0
    assert metrics.relative_error(model, TRUTH).min() == pytest.approx(-0.1)


def test_another_grid_is_resampled():
    assert metrics.mean_relative_error(TRUTH.resample(5.0, shape=(50, 100), x0=-30.0), TRUTH) < 1e-6


def test_ssim_is_scikit_images_in_any_units():
    model = datasets.faulted_layers(seed=1, shape=(20, 40), spacing=10.0)
    expected = structural_similarity(TRUTH.speed.double().numpy(), model.speed.double().numpy(), data_range=4000)
    assert metrics.ssim(model, TRUTH, data_range=4000) == pytest.approx(expected)
    in_km = [VelocityModel(each.speed / 1000, 0.01) for each in (model, TRUTH)]
    assert metrics.ssim(*in_km) == pytest.approx(metrics.ssim(model, TRUTH), rel=1e-5)
    uniform = VelocityModel(np.ones((8, 8)), 1.0)
    assert metrics.ssim(uniform, uniform) == 1


def test_meaningless_comparisons_are_refused():
    with pytest.raises(SettingsError, match="no cell"):
        metrics.mean_relative_error(TRUTH, TRUTH, z=(0, 2.0))
    with pytest.raises(ModelError, match="overlap"):
        metrics.mean_relative_error(VelocityModel(TRUTH.speed, 10.0, 5000.0), TRUTH)
    with pytest.raises(ModelError, match="VelocityModel"):
        metrics.ssim(TRUTH.speed, TRUTH)
    with pytest.raises(ModelError, match="7 × 7"):
        metrics.ssim(TRUTH, TRUTH.resample(50.0))
