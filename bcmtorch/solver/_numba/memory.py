"""Aligned arrays for the kernels. NumPy asks for huge pages, which torch does not."""

import threading
import weakref
from typing import Any

import numpy as np

from ..._tensors import Array

SPARE_SECONDS = 1.0
_CACHE_LINE = 64
_WORTH_KEEPING = 4e6  # Bytes.
_spares: dict[object, Array] = {}


def aligned(size: int, dtype: Any, allocate: Any = np.zeros) -> Array:
    return _view(allocate(size * dtype.itemsize + _CACHE_LINE, np.uint8), size, dtype)


def new_tape(size: int, dtype: Any) -> Array:
    """Uninitialised. Fresh pages can cost as much as the run that fills them, so a tape just freed is used again."""
    needed = size * dtype.itemsize + _CACHE_LINE
    if needed < _WORTH_KEEPING:
        return aligned(size, dtype, np.empty)
    try:
        raw = _spares.popitem()[1]
        raw.resize(needed, refcheck=False)  # Its only view is gone. The exact size keeps the gradient in its budget.
    except KeyError:
        raw = np.empty(needed, np.uint8)
    tape = _view(raw, size, dtype)
    weakref.finalize(tape, _keep_briefly, raw).atexit = False
    return tape


def _keep_briefly(raw: Array) -> None:
    key = object()
    _spares[key] = raw
    timer = threading.Timer(SPARE_SECONDS, _spares.pop, (key, None))
    timer.daemon = True
    timer.start()


def _view(raw: Array, size: int, dtype: Any) -> Array:
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size * dtype.itemsize].view(dtype)
