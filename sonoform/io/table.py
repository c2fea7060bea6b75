"""Tables of numbers as programs and spreadsheets save them."""

import csv
import math
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sonoform.errors import InputError

_NUMBER = re.compile(
    r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|[+-]?(nan|inf(inity)?)", re.IGNORECASE
)
_COMMENT = ("#", "%", "//")


class Table(NamedTuple):
    """Rows of cells, and the names of their columns if the file has any."""

    names: list[str] | None
    rows: list[list[str]]
    lines: list[int]

    def column(self, index: int, gaps: bool = False) -> NDArray[np.float64]:
        """One column's numbers. With `gaps`, an empty cell or NaN is allowed, and is NaN."""
        values = np.empty(len(self.rows))
        for row, cells in enumerate(self.rows):
            values[row] = value = _value(cells[index])
            if not math.isfinite(value) and not (gaps and cells[index].lower() in ("", "nan")):
                name = f'"{self.names[index]}"' if self.names else index + 1
                raise InputError(
                    f'line {self.lines[row]}, column {name}: "{cells[index][:40]}" is not a finite number'
                )
        return values


def number(text: str | None, what: str) -> float:
    """A finite number, with a decimal point or comma."""
    if not math.isfinite(value := _value((text or "").strip())):
        raise InputError(
            f'{what}: "{text}" is not a finite number' if text else f"{what} is missing"
        )
    return value


def _value(cell: str) -> float:
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    cells = (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        if '"' in line
        else line.split(separator)
    )
    return [cell.strip() for cell in cells]


def _numbers_in(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _separator(lines: list[str]) -> str:
    """The one that makes the most rows of several numbers; a comma only if nothing else does."""
    sample = lines[:40] + lines[-20:]
    scores = {s: sum(_numbers_in(_split(line, s)) >= 2 for line in sample) for s in ";\t| ,"}
    return max(scores, key=lambda separator: scores[separator])


def parse_table(text: str) -> Table:
    """Skips comments, empty rows and a title. The header is the last line before the numbers."""
    text = text.replace("\u2212", "-").replace("\u00a0", " ")
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    try:
        separator = _separator(
            [line for _, line in lines if not line.lstrip().startswith(_COMMENT)]
        )
        above: list[list[str]] = []
        rows: list[list[str]] = []
        numbers: list[int] = []
        for line_number, line in lines:
            comment = line.lstrip(' \t"').startswith(_COMMENT)
            cells = _split(line.lstrip("#%/ ") if comment else line, separator)
            if not rows and (
                comment or 2 * _numbers_in(cells) < sum(map(bool, cells)) or _numbers_in(cells) < 2
            ):
                above.append(cells)
            elif not comment and cells not in above:
                rows.append(cells)
                numbers.append(line_number)
    except csv.Error as error:
        raise InputError(f"not a table: {error}") from None
    if not rows:
        raise InputError("it holds no rows of numbers")
    width = max(max(n for n, cell in enumerate(cells, 1) if cell) for cells in rows)
    for cells, line_number in zip(rows, numbers, strict=True):
        if len(cells) < width:
            raise InputError(
                f"line {line_number}: {len(cells)} values, where other rows have {width}"
            )
    headers = [cells for cells in above if len(cells) >= width and all(cells[1:width])]
    names = headers[-1][:width] if headers and not any(headers[-1][width:]) else None
    return Table(names, [cells[:width] for cells in rows], numbers)
