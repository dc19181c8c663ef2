"""Text grids, as people, spreadsheets and Fortran write them."""

import math
import re
from array import array
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._resources import format_bytes, require_memory
from .._tensors import Array, to_numpy
from ..errors import FileError, ResourceError, SettingsError
from ..model import VelocityModel
from ._files import log, text_encoding
from ._labels import without_labels
from ._numerals import Spelling, find_spelling
from ._stored import Options, Stored, apply_stamp, check_array, stamp

NAME = "text"

MAX_BYTES = 200_000_000
_COMMENT = re.compile(r"(?:^|(?<=\s))(?:[#%!](?![A-Z/0]+[!?A]\B|N/A)|//).*")


@dataclass
class _Table:
    titles: list[list[str]]  # The cells of the lines above the numbers.
    values: Array
    widths: Array  # How many values each line of numbers holds.
    line_numbers: Array


def read(path: Path, options: Options) -> Stored:
    if options.decimal not in (None, ".", ","):
        raise SettingsError(f"`decimal` must be . or , and not {options.decimal!r}.")
    raw_lines = _decode(path).splitlines()
    lines = [_COMMENT.sub("", line) if not line[-1:].isdigit() or _has_mark(line) else line for line in raw_lines]
    cells = math.prod(options.shape) if options.shape else None
    spelling = find_spelling(path, lines, options.decimal, cells)
    if spelling.decimal == ",":
        log.info("%s: read with decimal commas", path.name)
    stored = _arrange(path, _parse(path, lines, spelling), spelling, options.shape)
    apply_stamp(path, stored, raw_lines[0])
    stored.layout = "zx" if stored.versioned else stored.layout
    return stored


def write(path: Path, model: VelocityModel) -> None:
    speed = to_numpy(model.speed)
    delimiter = {".csv": ",", ".tsv": "\t"}.get(path.suffix.lower(), " ")
    with path.open("w", encoding="ascii") as file:
        file.write(f"# {' '.join(stamp(model))}\n")
        file.writelines(delimiter.join(map(str, row)) + "\n" for row in speed)


def _has_mark(line: str) -> bool:
    return "#" in line or "%" in line or "!" in line or "/" in line


def _decode(path: Path) -> str:
    size = path.stat().st_size
    if size > MAX_BYTES:
        raise ResourceError(
            f"{path} is {format_bytes(size)} of text, past the limit of {format_bytes(MAX_BYTES)}. Save it as .npy."
        )
    require_memory(20 * size, "cpu", f"reading {path}", "Save it as .npy.")
    data = path.read_bytes()
    encoding = text_encoding(data[:4096])
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if not encoding.startswith("utf-8"):
            raise
        encoding = "a legacy code page"
        text = data.removeprefix(b"\xef\xbb\xbf").decode("cp1252", errors="replace")
    if encoding != "utf-8":
        log.info("%s: decoded as %s", path.name, encoding)
    return text.rstrip("\0\x1a") or "\n"


def _parse(path: Path, lines: list[str], spelling: Spelling) -> _Table:
    titles: list[tuple[int, list[str]]] = []
    values, widths, line_numbers = array("d"), array("q"), array("q")
    interruption: tuple[int, list[str]] | None = None
    for line_number, line in enumerate(lines, 1):
        cells = spelling.fields(line)
        filled = cells[next((index for index, cell in enumerate(cells) if cell), 0) :]
        if not filled:
            continue
        numbers = [spelling.number(cell) for cell in filled]
        if None not in numbers:
            if interruption:
                raise _not_a_number(path, *interruption, spelling)
            values.extend(numbers)  # type: ignore[arg-type]
            widths.append(len(numbers))
            line_numbers.append(line_number)
        elif not widths:
            titles.append((line_number, filled))
        elif _is_damaged_row(filled, widths[-1], spelling):
            raise _not_a_number(path, line_number, filled, spelling)
        else:  # A note at the end is harmless.
            interruption = interruption or (line_number, filled)
    if not widths:
        if titles and _is_damaged_row(titles[-1][1], len(titles[-1][1]), spelling):
            raise _not_a_number(path, *titles[-1], spelling)
        raise FileError(f"{path} has no line of numbers. Give a grid of speeds, or set `format` if it is not text.")
    for line_number, cells in titles:
        labelled = line_number == titles[-1][0] and None not in map(spelling.number, cells[1:])
        if _is_damaged_row(cells, widths[0], spelling) and not (labelled and _is_axis_name(cells[0])):
            raise _not_a_number(path, line_number, cells, spelling)
    if skipped := len(titles) + (interruption is not None):
        log.info("%s: skipped %d lines of titles or notes", path.name, skipped)
    return _Table([cells for _, cells in titles], np.array(values), np.array(widths), np.array(line_numbers))


def _is_axis_name(cell: str) -> bool:
    return bool(re.match(r"(?i)(z|x|depth|index|row)(?![a-z])", cell))


def _is_damaged_row(cells: list[str], width: int, spelling: Spelling) -> bool:
    """A line that is mostly numbers must not pass for a title, or the model would lose a row in silence."""
    numbers = sum(spelling.number(cell) is not None for cell in cells)
    return abs(len(cells) - width) <= 1 and numbers > 0 and 2 * numbers >= max(len(cells), width)


def _not_a_number(path: Path, line_number: int, cells: list[str], spelling: Spelling) -> FileError:
    cell = next(cell for cell in cells if spelling.number(cell) is None)
    what = f"{cell[:40]!r}, which is not a number," if cell else "an empty cell"
    return FileError(f"{path} has {what} on line {line_number}. Put a speed there, or remove the line.")


def _arrange(path: Path, table: _Table, spelling: Spelling, shape: tuple[int, int] | None) -> Stored:
    values, widths, line_numbers = table.values, table.widths, table.line_numbers
    check_array(path, values.shape)
    heading = table.titles[-1] if table.titles else []
    first, rest = values[: widths[0]], values[widths[0] :]
    if 2 <= widths[0] <= 6 and first[0] * first[1] == len(rest) and not (first[:2] % 1).any():
        log.info("%s: took line %d for the size of the grid", path.name, line_numbers[0])
        values, widths, line_numbers = rest, widths[1:], line_numbers[1:]
    elif len(widths) > 2 and (widths[1:] == widths[0] + 1).all():  # Positions under an empty corner.
        heading = ["", *map(repr, first.tolist())]
        values, widths, line_numbers, spelling = rest, widths[1:], line_numbers[1:], Spelling(None)
    if (widths == widths[0]).all():
        stored = without_labels(path, values.reshape(len(widths), -1), heading, spelling)
        if shape is None or sorted(stored.values.shape) == sorted(shape) or stored.values.size != math.prod(shape):
            return stored
        return Stored(stored.values.ravel())  # Lines wrapped at some width of their own.
    if shape is not None and math.prod(shape) == len(values):
        return Stored(values)
    usual = np.bincount(widths).argmax()
    odd = np.flatnonzero(widths != usual)[0]
    raise FileError(
        f"line {line_numbers[odd]} of {path} has {widths[odd]} values, but most have {usual} ({len(values):,} in all). "
        "Complete the line or the file; if the rows are just wrapped, give a `shape` with that many cells."
    )
