"""Plan an acquisition for a known model."""

import math
from dataclasses import dataclass

import numpy as np

from .._tensors import positive_integer, positive_number, to_numpy
from ..controls import Controls
from ..errors import ModelError, SettingsError
from ..model import VelocityModel

OVERSHOOT = 1.08  # Of the probing time beyond the bottom, since BCM's last levels are its worst.
RECORD = 3.0  # In probing times. BCM needs 2; the rest brings the refinement its wide angles.
SHOTS_PER_DEPTH = 10
FEWEST_SHOTS, MOST_SHOTS = 8, 2000
FEWEST_DELAYS, MOST_DELAYS = 6, 32
CELLS_PER_DELAY, CELLS_PER_SHOT = 2.4, 4  # On the data's grid, at the slowest speed.
# The inversion's finest grid, in cells that the slowest wave crosses in the probing time.
FEWEST_CELLS, MOST_CELLS = 36, 105
MOST_ROWS, MOST_STEPS = 160, 500  # With strong contrasts these bound the cost instead.


@dataclass(frozen=True)
class Plan:
    """An acquisition, and the grids that go with it.

    Args:
        controls: the shots.
        duration: the length of the record.
        finest_spacing: no stage of the inversion simulates on a finer grid.
    """

    controls: Controls
    duration: float
    finest_spacing: float

    def __post_init__(self) -> None:
        positive_number(self.finest_spacing, "`finest_spacing`")
        needed = 2 * self.controls.probing_time
        if positive_number(self.duration, "`duration`") < needed * (1 - 1e-9):
            raise SettingsError(
                f"the record is {self.duration:.4g} long, but probing for T = {needed / 2:.4g} needs "
                f"2T = {needed:.4g}. Raise `duration`, or lower `probing_time`."
            )

    @property
    def data_spacing(self) -> float:
        """Twice as fine as the inversion's finest grid, so that it never fits data of its own making."""
        return self.finest_spacing / 2


def plan_acquisition(
    model: VelocityModel,
    *,
    quick: bool = False,
    n_space: int | None = None,
    n_time: int | None = None,
    probing_time: float | None = None,
    duration: float | None = None,
) -> Plan:
    """Tents along the model's surface that probe down to its bottom, in any units.

    The cost depends on the model's proportions and contrasts, and not on how finely it is sampled.

    Args:
        quick: use grids that are twice as coarse.
        n_space, n_time, probing_time, duration: replace what would be derived.
    """
    if min(model.shape) < 8:
        raise ModelError(f"a run needs at least 8 × 8 cells, but the model has {model.shape}. Check `shape`.")
    speed = to_numpy(model.speed)
    if probing_time is None:
        to_bottom = model.spacing * np.reciprocal(speed).sum(0, dtype=np.float64)
        probing_time = _rounded(OVERSHOOT * float(np.percentile(to_bottom, 75)))
    probing_time = positive_number(probing_time, "`probing_time`")
    slow, fast = float(speed.min()) * probing_time, float(speed.max()) * probing_time
    finest = _finest_spacing(model, slow, fast) * (2 if quick else 1)
    if n_time is None:
        n_time = min(int(2 * slow / (CELLS_PER_DELAY * finest)), MOST_DELAYS)
        if n_time < FEWEST_DELAYS:
            raise ModelError(
                f"speeds from {speed.min():g} to {speed.max():g} are too far apart for one grid. "
                f"Crop or raise the slowest cells{', or leave out `quick`' if quick else ''}."
            )
    if n_space is None:
        pitch = max(model.depth / SHOTS_PER_DEPTH, CELLS_PER_SHOT * finest / 2)
        n_space = max(round(model.width / pitch) - 1, FEWEST_SHOTS)
        width = max(model.width, (FEWEST_SHOTS + 1) * pitch)  # A narrow model is continued sideways.
    else:
        n_space, width = positive_integer(n_space, "`n_space`"), model.width
    if n_space > MOST_SHOTS:
        raise ModelError(
            f"this line takes {n_space:,} shots, and a run's limit is {MOST_SHOTS:,}. Cut the model into shorter "
            "pieces, or lower `n_space`."
        )
    left = model.x0 - (width - model.width) / 2
    controls = Controls((left, left + width), n_space, positive_integer(n_time, "`n_time`"), probing_time)
    return Plan(controls, RECORD * probing_time if duration is None else duration, finest)


def _finest_spacing(model: VelocityModel, slow: float, fast: float) -> float:
    """The model's own spacing, or a whole multiple or fraction of it. `slow` and `fast` are distances travelled."""
    affordable = max(slow / MOST_CELLS, model.depth / MOST_ROWS, fast / MOST_STEPS) / model.spacing
    if affordable > 1:
        return model.spacing * math.ceil(affordable)
    return model.spacing / min(math.ceil(FEWEST_CELLS * model.spacing / slow), math.floor(1 / affordable))


def _rounded(value: float) -> float:
    """To eight binary digits, so that the last bits of the speeds do not change the plan."""
    mantissa, exponent = math.frexp(value)
    return math.ldexp(round(256 * mantissa) / 256, exponent)
