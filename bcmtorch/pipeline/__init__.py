"""The hybrid run, from a model or a survey to a folder of results. The command line and the experiments share it."""

from ._job import Outcome
from ._plan import Plan, plan_acquisition
from ._run import invert, run
from ._settings import Settings, Subject

__all__ = ["Outcome", "Plan", "Settings", "Subject", "invert", "plan_acquisition", "run"]
