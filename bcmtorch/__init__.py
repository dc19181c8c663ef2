"""Sound speed under a surface from measurements on it, with no starting model."""

import importlib
from typing import TYPE_CHECKING, Any

from . import bcm, density, errors, io, solver
from .bcm import Reconstruction, reconstruct
from .bias import remove_bias
from .controls import Controls
from .degrade import degrade
from .density import gardner, gardner_with_water
from .gathers import Gathers
from .io import read_model, read_survey, write_model, write_survey
from .model import VelocityModel
from .solver import Weno, shoot, simulate
from .survey import Survey

if TYPE_CHECKING:
    from . import arrivals, datasets, fwi, geometry, metrics, operators, pipeline, plots, recordings
    from .fwi import Refinement, refine

__version__ = "0.2.0"

__all__ = [
    "Controls",
    "Gathers",
    "Reconstruction",
    "Refinement",
    "Survey",
    "VelocityModel",
    "Weno",
    "arrivals",
    "bcm",
    "datasets",
    "degrade",
    "density",
    "errors",
    "fwi",
    "gardner",
    "gardner_with_water",
    "geometry",
    "io",
    "metrics",
    "operators",
    "pipeline",
    "plots",
    "read_model",
    "read_survey",
    "reconstruct",
    "recordings",
    "refine",
    "remove_bias",
    "shoot",
    "simulate",
    "solver",
    "write_model",
    "write_survey",
]

_LAZY_MODULES = ("arrivals", "datasets", "fwi", "geometry", "metrics", "operators", "pipeline", "plots", "recordings")


def __getattr__(name: str) -> Any:
    """Import the heavier parts only when they are used."""
    if name in _LAZY_MODULES:
        return importlib.import_module(f".{name}", __name__)
    if name in ("Refinement", "refine"):
        return getattr(importlib.import_module(".fwi", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
