"""Models in HDF5, which includes MATLAB 7.3 and netCDF-4."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..model import VelocityModel
from ._named import Entry, model_arrays, read_entries
from ._stored import Options, Stored

NAME = "HDF5"

_ATTRIBUTES = ("format", "format_version", "spacing", "dx", "dz", "x0")


def read(path: Path, options: Options) -> Stored:
    entries: dict[str, Entry] = {}

    def add(name: str, node: Any) -> None:
        if name.startswith("#"):  # MATLAB's own bookkeeping.
            return
        if isinstance(node, h5py.Dataset) and node.shape is not None:
            if "MATLAB_class" in node.attrs:  # MATLAB stores the axes in reverse.
                entries[name] = Entry(node.shape[::-1], node.dtype, lambda: np.transpose(node[()]))
            else:
                entries[name] = Entry(node.shape, node.dtype, lambda: node[()])
        for key in set(_ATTRIBUTES) & set(node.attrs):
            value = np.asarray(node.attrs[key])
            entries[f"{name}.{key}".lstrip(".")] = Entry(value.shape, value.dtype, value.copy)

    with h5py.File(path, "r") as file:
        add("", file)
        file.visititems(add)
        return read_entries(path, entries, options)


def write(path: Path, model: VelocityModel) -> None:
    arrays = model_arrays(model)
    with h5py.File(path, "w") as file:
        file.create_dataset("speed", data=arrays.pop("speed"), fletcher32=True)
        file.attrs.update(arrays)
