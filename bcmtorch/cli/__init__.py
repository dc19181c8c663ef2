"""The `bcmtorch` command.

`script` gives a function of your own the same options, messages and processes; see experiments/marmousi.py.
"""

from ._app import script
from ._commands import main
from ._options import ModelOptions, RunOptions

__all__ = ["ModelOptions", "RunOptions", "main", "script"]
