"""Judge a refined model, for a small part of what the refinement cost."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor

from ..._support.tensors import Array, like
from ...model import VelocityModel
from .._band import Band
from .._modelling import Modelling
from .._observed import Observed
from .._spectrum import convolve
from ._energies import Share
from ._evidence import Evidence, Residuals, trend_change
from ._result import Fit
from ._sensitivity import sensitivity, support_map
from ._verdict import judge

# The verdict's budget: shots simulated for each gradient of a shot that the refinement took. A gradient costs about
# three simulations, so this is 4% of the refinement. The start and the support map add half as much each.
SHOTS_PER_GRADIENT = 0.12
FEWEST_SHOTS = 5
START_STRIDE = 3  # The start is simulated for every third of those shots.
ITERATIONS_PER_PROBE, FEWEST_PROBES, MOST_PROBES = 40, 2, 8

Key = TypeVar("Key")


@dataclass(frozen=True)
class Assessment:
    """A refinement's outcome, to be judged. The processes share the simulations, so each must make the same calls."""

    start: VelocityModel
    model: VelocityModel
    observed: Observed
    schedule: Sequence[Band]
    modelling: Modelling
    bounds: tuple[float, float]

    def fit(self) -> Fit:
        evidence, refined = self.evidence, self._refined
        judgement = judge(evidence)
        # A shot that is mostly noise should be neither the best nor the worst.
        values, errors = np.transpose(list(evidence.by_shot.values()))
        return Fit(
            verdict=judgement.verdict,
            summary=judgement.summary,
            causes=judgement.causes,
            recommended=judgement.recommended,
            unexplained=max(evidence.refined.value, 0.0),
            start_unexplained=max(evidence.start.value, 0.0),
            by_band=_values(evidence.by_band),
            by_shot=_values(evidence.by_shot),
            by_offset=_values(evidence.by_offset),
            support=support_map(self.sensitivity(), self.model),
            lags=refined.lags(),
            receivers=refined.observed.offsets + refined.observed.source_x[:, None],
            best=refined.shot(int(np.argmin(values + errors))),
            worst=refined.shot(int(np.argmax(values - errors))),
        )

    @cached_property
    def evidence(self) -> Evidence:
        refined, names = self._refined, self._refined.observed.names
        fewer = list(range(min(START_STRIDE // 2, len(names) - 1), len(names), START_STRIDE))
        start = self._residuals(self.start, refined.observed.select(fewer))
        speed, (low, high) = self.model.speed, self.bounds
        return Evidence(
            refined=refined.energies.share(refined.far),
            without_direct_wave=refined.without_direct_wave(),
            start=start.energies.share(start.far),
            refined_like_start=refined.of_shots(fewer),
            start_in_first_band=start.energies.share(start.far, 0),
            by_band={
                float(corner): refined.energies.share(refined.far, band) for band, corner in enumerate(refined.corners)
            },
            by_shot=dict(zip(names, refined.by_shot(), strict=True)),
            by_offset=refined.by_offset(),
            trend_change=trend_change(self.start, self.model),
            at_bounds=((speed < 1.001 * low) | (speed > 0.999 * high)).float().mean().item(),
            iterations=self._iterations,
        )

    def sensitivity(self) -> Array:
        """In the middle band, which is cheaper than the last and tells more of the speed's trend."""
        band = self.schedule[(len(self.schedule) - 1) // 2]
        probes = min(max(self._iterations // ITERATIONS_PER_PROBE, FEWEST_PROBES), MOST_PROBES)
        return sensitivity(self.model, self.observed.in_band(band.frequency), band, self.modelling, probes)

    @property
    def _iterations(self) -> int:
        return sum(band.iterations for band in self.schedule)

    @cached_property
    def _refined(self) -> Residuals:
        last, total = self.schedule[-1], len(self.observed.flux)
        gradients = sum(band.iterations * band.shots * (last.spacing / band.spacing) ** 3 for band in self.schedule)
        count = min(max(int(SHOTS_PER_GRADIENT * gradients), FEWEST_SHOTS), total)
        shots = ((np.arange(count) + 0.5) * total / count).astype(int).tolist()
        return self._residuals(self.model, self.observed.in_band(last.frequency).select(shots))

    def _residuals(self, model: VelocityModel, shots: Observed) -> Residuals:
        last = self.schedule[-1]
        corners = np.unique([min(band.frequency, last.frequency) for band in self.schedule])
        pair = self.modelling.predict(model, shots, last)
        return Residuals(shots, model, pair, self._white_noise(shots), corners, self.start.speed[0].median().item())

    def _white_noise(self, shots: Observed) -> Tensor:
        """As the misfit would see it in the last band."""
        corner, flux = self.schedule[-1].frequency, shots.flux
        response = self.observed.spectrum.band_filter(corner)[:: self.observed.band_stride(corner)][: flux.shape[2]]
        kernel, random = like(response / np.linalg.norm(response), flux), np.random.default_rng(0)
        white = torch.empty_like(flux)
        for gather in white:
            gather.copy_(convolve(like(random.standard_normal(gather.shape, np.float32), flux), kernel))
        return shots.weighted(white)


def _values(shares: dict[Key, Share]) -> dict[Key, float]:
    """Noise can make an estimate negative."""
    return {key: max(share.value, 0.0) for key, share in shares.items()}
