"""A check that the metrics, the plots and the geometry share."""

from .errors import ModelError
from .model import VelocityModel


def checked_model(model: VelocityModel) -> VelocityModel:
    if not isinstance(model, VelocityModel):
        raise ModelError(
            f"expected a VelocityModel, not {type(model).__name__}. Pass a result's `.model`, or wrap an array."
        )
    return model
