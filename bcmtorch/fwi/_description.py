"""Settings and data as plain values, which a checkpoint can hold and a later run can compare with its own."""

import dataclasses
import functools
import hashlib
import types
from typing import Any

import numpy as np
from torch import Tensor, nn

from .._support.tensors import to_numpy


def describe(setting: Any) -> Any:
    """Numbers and text as they are, a dataclass by its fields, and arrays, functions and the like by their digest."""
    if isinstance(setting, np.generic):
        setting = setting.item()
    if setting is None or type(setting) in (str, bool, int, float):
        return setting
    if isinstance(setting, list | tuple):
        return [describe(each) for each in setting]
    if dataclasses.is_dataclass(setting) and not isinstance(setting, type | nn.Module):
        fields = {field.name: describe(getattr(setting, field.name, None)) for field in dataclasses.fields(setting)}
        return {"class": type(setting).__name__, **fields}
    return digest(setting)


def agree(first: Any, second: Any) -> bool:
    """Whether two descriptions are of one setting. A field that only one has was added or removed by a release."""
    if isinstance(first, dict) and isinstance(second, dict):
        return all(agree(first[name], second[name]) for name in first.keys() & second.keys())
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(agree, first, second))
    return bool(first == second)


def digest(value: Any) -> str:
    """A hash of the content of `value` that is the same in every process. Of a function: its code and closure."""
    hashed, open_objects = hashlib.sha256(), set()

    def add(item: Any) -> None:
        if isinstance(item, Tensor | np.ndarray):
            array = np.atleast_1d(to_numpy(item) if isinstance(item, Tensor) else item)
            hashed.update(f"{array.dtype}{array.shape}".encode())
            for part in array if array.ndim > 2 else [array]:  # A view of a whole survey is not copied at once.
                hashed.update(np.ascontiguousarray(part).data)
        elif item is None or isinstance(item, str | bytes | bool):
            hashed.update(repr(item).encode())
        elif isinstance(item, int | float | np.number):
            hashed.update(f"{float(item)};".encode())
        elif id(item) not in open_objects:
            open_objects.add(id(item))
            for part in _parts(item):
                add(part)
            open_objects.remove(id(item))

    add(value)
    return hashed.hexdigest()


def _parts(item: Any) -> list[Any]:
    if isinstance(item, list | tuple):
        return [len(item), *item]
    if isinstance(item, dict):
        return list(item.items())
    if isinstance(item, nn.Module):  # Its values are state, which the checkpoint restores.
        return [type(item).__qualname__, [(name, tuple(each.shape)) for name, each in item.state_dict().items()]]
    if isinstance(item, functools.partial):
        return [item.func, item.args, item.keywords]
    if isinstance(item, types.MethodType):
        return [item.__func__, item.__self__]
    if isinstance(item, types.CodeType):
        return [item.co_code, item.co_consts, item.co_names]
    if isinstance(item, types.FunctionType):
        closure = [cell.cell_contents for cell in item.__closure__ or ()]
        return [item.__code__, item.__defaults__, item.__kwdefaults__, closure, vars(item)]
    if isinstance(item, type | types.ModuleType | types.BuiltinFunctionType):
        return [item.__name__]
    if dataclasses.is_dataclass(item) and hasattr(item, "__dict__"):  # A new option that is unset changes no digest.
        return [type(item).__qualname__, {name: value for name, value in vars(item).items() if value is not None}]
    return [type(item).__qualname__, getattr(item, "__dict__", None)]
