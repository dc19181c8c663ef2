"""Sound speed under a surface from measurements on it, with no starting model."""

import importlib
from typing import TYPE_CHECKING, Any

from . import errors
from .controls import Controls
from .model import VelocityModel
from .survey import Survey

if TYPE_CHECKING:
    from . import datasets, metrics, plots

__version__ = "0.1.0"

__all__ = ["Controls", "Survey", "VelocityModel", "datasets", "errors", "metrics", "plots"]

_LAZY_MODULES = ("datasets", "metrics", "plots")


def __getattr__(name: str) -> Any:
    """Import the heavier parts only when they are used."""
    if name in _LAZY_MODULES:
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
