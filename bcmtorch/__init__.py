"""Sound speed under a surface from measurements on it, with no starting model."""

from . import errors
from .controls import Controls
from .model import VelocityModel
from .survey import Survey

__version__ = "0.1.0"

__all__ = ["Controls", "Survey", "VelocityModel", "errors"]
