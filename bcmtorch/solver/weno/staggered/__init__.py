"""WENO's linear limit with staggered steps in time, which refinement runs."""

from ._scheme import Staggered
