"""The central-upwind scheme with WENO reconstruction."""

from ._scheme import Weno
from .staggered import Staggered
