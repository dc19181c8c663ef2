"""The part of a survey that a refinement fits, and how its shots can be combined."""

from typing import Any, Literal

import torch

from ..errors import ModelError, SettingsError, SurveyError
from ..model import VelocityModel
from ..survey import Survey

ShotMode = Literal["encoded", "single", "all"]
_ENCODABLE = 0.7  # Supershots need receivers that heard every shot, and are worth losing some traces for.


def check_inputs(start: VelocityModel, survey: Survey) -> None:
    check_model(start, "the start")
    if not isinstance(survey, Survey):
        raise SurveyError(f"the survey must be a bcmtorch.Survey, not {type(survey).__name__}.")
    if survey.flux.shape[2] < 16:
        raise SurveyError(f"the record has only {survey.flux.shape[2]} samples. The flux is (shot, receiver, time).")


def check_model(model: VelocityModel, name: str) -> None:
    if not isinstance(model, VelocityModel):
        raise ModelError(
            f"{name} must be a VelocityModel, not {type(model).__name__}. Pass a result's `.model`, or wrap an array."
        )


def over_model(survey: Survey, grid: VelocityModel) -> Survey:
    """The shots with live traces above `grid`, and those traces. Receivers are shared if they can be."""
    left, right = grid.x0, grid.x0 + grid.width
    positions = survey.receivers.expand(survey.flux.shape[:2])
    live = ((positions >= left) & (positions <= right)).to(survey.flux.device)
    if survey.live is not None:
        live = live & survey.live
    if not live.any():
        raise SurveyError(
            f"no live receiver lies above the model, which spans x = {left:g} to {right:g}; the receivers span "
            f"{positions.min():g} to {positions.max():g}. Give both the same origin and units."
        )
    shots, columns = live.any(1).nonzero()[:, 0], live.any(0).nonzero()[:, 0]
    live, flux = live[shots[:, None], columns], survey.flux.detach()[shots[:, None], columns]
    positions = positions[shots[:, None].to(positions.device), columns.to(positions.device)].clamp(left, right)
    if (positions == positions[0]).all():
        positions = positions[0]
    controls = survey.controls.select(shots.tolist())
    return Survey(controls, flux, positions, survey.dt, live=None if live.all() else live)


def shot_mode(survey: Survey, misfit: Any) -> ShotMode:
    """What `misfit` asks for in its attribute `shots`, unless the acquisition forbids encoding."""
    mode: Any = getattr(misfit, "shots", "encoded")
    if mode == "single" or mode == "all":
        return mode
    if mode != "encoded":
        raise SettingsError(f"a misfit's `shots` must be 'encoded', 'single' or 'all', not {mode!r}.")
    if survey.receivers.ndim == 2:
        return "single"
    if survey.live is not None and len(survey.live) * survey.live.all(0).sum() < _ENCODABLE * survey.live.sum():
        return "single"
    return "encoded"


def select(survey: Survey, shots: list[int]) -> Survey:
    index = torch.tensor(shots, device=survey.flux.device)
    receivers = survey.receivers if survey.receivers.ndim == 1 else survey.receivers[index.to(survey.receivers.device)]
    live = None if survey.live is None else survey.live[index]
    return Survey(survey.controls.select(shots), survey.flux[index], receivers, survey.dt, live=live)


def encode(survey: Survey, weights: torch.Tensor) -> Survey:
    flux = torch.tensordot(weights, survey.flux, dims=1)
    live = None if survey.live is None else survey.live.all(0)
    return Survey(survey.controls.mix(weights), flux, survey.receivers, survey.dt, live=live)
