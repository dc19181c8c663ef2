"""How a text file spells its numbers: what separates them, and which mark is the decimal one."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

from ..errors import FileError
from ._files import log

_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_GROUPING_SPACE = re.compile(r"(?<=\d)[\u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_SPACED_GROUPS = re.compile(r"[-+]?[1-9]\d?( \d{3})([.,]\d+)?")
_FORTRAN_EXPONENT = str.maketrans("Dd−．", "ee-.")
_PADDING = " \t\u00a0\u200b\ufeff\"'[]"


@dataclass(frozen=True)
class Spelling:
    separator: str | None  # None is any run of white space.
    decimal: str = "."

    def fields(self, line: str) -> list[str]:
        """The cells of a line, without the empty ones at its end."""
        if not line.isascii() or "'" in line:
            line = _GROUPING_SPACE.sub("", line)
        if self.separator is None:
            return [cell for part in line.split() if (cell := part.strip(_PADDING + ";"))]
        parts = line.split(self.separator)
        if '"' in line:
            parts = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        cells = [part.strip(_PADDING + ";") for part in parts]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def number(self, cell: str) -> float | None:
        if " " in cell and _SPACED_GROUPS.fullmatch(cell):
            cell = cell.replace(" ", "")
        grouping = "," if self.decimal == "." else "."
        if grouping in cell:
            if not _GROUPED[grouping].fullmatch(cell.partition(self.decimal)[0]):
                return None
            cell = cell.replace(grouping, "")
        try:
            return None if "_" in cell else float(cell.replace(",", ".").translate(_FORTRAN_EXPONENT))
        except ValueError:
            return None


def find_spelling(path: Path, lines: list[str], decimal: str | None, cells: int | None) -> Spelling:
    """The spelling under which most of the lines that hold only numbers can be read."""
    numeric = [line for line in lines[:200] + lines[200 :: len(lines) // 200 + 1] if _only_numbers(line)]
    separator = _find_separator(numeric or lines[-200:], decimal)
    if separator == "," and decimal is None and _one_decimal_comma_a_line(numeric, len(lines), cells):
        separator = None
    if decimal is not None:
        return Spelling(separator, decimal)
    plain = Spelling(separator)
    marked = [cell for line in numeric for cell in plain.fields(line) if "," in cell]
    if not marked:
        return plain
    if both := next((cell for cell in marked if "." in cell), None):
        return Spelling(separator, "," if both.rindex(",") > both.rindex(".") else ".")
    if separator == ";" or not all(_GROUPED[","].fullmatch(cell) for cell in marked):
        return Spelling(separator, ",")
    if separator == ",":  # Where commas separate, a point is the decimal mark.
        log.info("%s: took the comma of %r to mark thousands; `decimal` overrides that", path.name, marked[0])
        return plain
    raise FileError(
        f"in {path}, the comma of {marked[0]!r} may mark decimals or thousands. Set `decimal` to , or to . "
        "to say which is the decimal mark."
    )


def _only_numbers(line: str) -> bool:
    return bool(re.search(r"\d", line)) and not re.search(r"[^\W\deEdD]|[#%!]", line)


def _find_separator(lines: list[str], decimal: str | None) -> str | None:
    inner = [re.sub(r'"[^"]*"', "0", line).strip(" \t;,|") for line in lines]

    def usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in inner) > len(inner)

    for separator in ";|":
        if usual(re.escape(separator)):
            return separator
    if usual(r",\s|\s,"):
        return ","
    if usual(r"\t") and not usual(r"\d +[-+]?\d{4}|\d  +\d|[.,]\d+ +\d"):
        return "\t"
    if decimal == "," or usual(r"\d\s+[-+]?[\d.]"):
        return None
    return "," if usual(",") or any("," in line for line in inner) else None


def _one_decimal_comma_a_line(lines: list[str], count: int, cells: int | None) -> bool:
    """Whether lines such as 1500,25 are one number each, not two."""
    matches = [re.fullmatch(r"\s*([-+]?[\d.]+)(?:,(\d+)([eEdD][-+]?\d+)?)?\s*", line) for line in lines]
    if not all(matches):
        return False
    if cells is not None:
        return cells <= count
    return any(match and (match[2] is None or len(match[2]) != len(match[1])) for match in matches)
