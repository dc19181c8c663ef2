"""The acoustic equation on the half-plane, driven from its surface or by point sources."""

from ._absorber import LAYER
from ._acquisition import band_edge, check_resolution, default_columns, default_interval
from ._interior import free_response, snapshots
from ._problem import Problem
from ._scheme import Scheme
from ._schemes import SCHEMES, cells_per_wavelength, refinement_scheme, resolve_scheme
from ._shooting import SURFACES, shoot
from ._simulation import Cost, estimate_cost, simulate
from .weno import Weno

__all__ = [
    "SCHEMES",
    "Cost",
    "Problem",
    "Scheme",
    "Weno",
    "cells_per_wavelength",
    "estimate_cost",
    "free_response",
    "shoot",
    "simulate",
    "snapshots",
]
