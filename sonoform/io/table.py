"""Tables of numbers as programs and spreadsheets save them."""

import csv
import math
import re
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sonoform.errors import InputError

_NUMBER = re.compile(
    r"[+-]?(\d++[.,]?\d*+|[.,]\d++)(e[+-]?\d++)?|[+-]?(nan|inf(inity)?)", re.IGNORECASE
)
_CLOCK = re.compile(r"\A[\d\-T ]*\d:\d\d")
_UNIT = re.compile(r"[\[(]?([mnuµ]?s|sec|[cm]?m|deg|rad|°|-)?[\])]?", re.IGNORECASE)
_AXIS = re.compile(r"[xz](?![a-z])|yaw", re.IGNORECASE)
_COMMENT = re.compile(r'[ \t"]*+(#(?!N/A|[A-Z/0]+[!?])|%|//)')  # But not a spreadsheet's "#REF!".
_GAPS = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-")
_MOST_ROWS, _MOST_CELLS = 1_000_000, 20_000_000
_LONGEST_LINE, _MOST_TITLE_LINES = 100_000, 1000


Line = Literal["header", "comment", "title"]
"""A title lacks the rows' separator. Like a comment, it may be only prose."""


class Table(NamedTuple):
    """Rows of cells, and the names of their columns if the file has any."""

    names: list[str] | None
    rows: list[list[str]]
    lines: list[int]
    named_by: Line = "header"

    def filled_in(self, index: int) -> "Table":
        """Without the rows that have a gap in one column."""
        kept = [row for row, cells in enumerate(self.rows) if cells[index].lower() not in _GAPS]
        rows, lines = [self.rows[row] for row in kept], [self.lines[row] for row in kept]
        return self._replace(rows=rows, lines=lines)

    def column(self, index: int, gaps: bool = False) -> NDArray[np.float64]:
        """One column's numbers. With `gaps`, an empty cell or NaN is allowed, and is NaN."""
        with suppress(ValueError):
            values = np.array([cells[index] for cells in self.rows], float)
            if np.isfinite(values).all():
                return values
        values = np.empty(len(self.rows))
        for row, cells in enumerate(self.rows):
            values[row] = value = _value(cells[index])
            if not math.isfinite(value) and not (gaps and cells[index].lower() in _GAPS):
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
    scores[" "] -= sum(", " in line for line in sample)  # "1, 2" is not the numbers "1," and "2".
    return max(scores, key=lambda separator: scores[separator])


def _filled_lines(text: str) -> list[tuple[int, str]]:
    """Numbered lines that hold anything."""
    if text.count("\n") > 2 * _MOST_ROWS + _MOST_TITLE_LINES:
        raise InputError(f"a table may have at most {_MOST_ROWS:,} rows; thin it out or split it")
    text = text.replace("\u2212", "-").replace("\u00a0", " ")
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    if len(lines) > _MOST_ROWS:
        raise InputError(f"a table may have at most {_MOST_ROWS:,} rows; thin it out or split it")
    for line_number, line in lines:
        if len(line) > _LONGEST_LINE:
            raise InputError(f"line {line_number}: longer than {_LONGEST_LINE:,} characters")
    return lines


def _is_data(cells: list[str]) -> bool:
    """Whether a row is numbers, perhaps with a few labels, and not a title or a header."""
    count = _numbers_in(cells) + sum(bool(_CLOCK.search(cell)) for cell in cells[:1])
    filled = sum(cell.lower() not in _GAPS for cell in cells)
    return count >= 2 and 2 * count >= filled


def parse_table(text: str) -> Table:
    """Skips comments, empty rows and a title. The header is the last line before the numbers."""
    lines = _filled_lines(text)
    above: list[tuple[list[str], Line]] = []
    rows: list[list[str]] = []
    numbers: list[int] = []
    try:
        plain = [line for _, line in lines if not _COMMENT.match(line)]
        separator = _separator(plain)
        if separator != " " and text.count(separator) > _MOST_CELLS:
            raise InputError(f"a table may have at most {_MOST_CELLS:,} cells; drop some columns")
        headers: set[tuple[str, ...]] = set()
        for line_number, line in lines:
            comment = bool(_COMMENT.match(line))
            cells = _split(line.lstrip("#%/ ") if comment else line, separator)
            if not rows and (comment or not _is_data(cells)):
                headers.add(tuple(cells))
                above.append(_as_header(cells, separator, comment))
            elif not comment and tuple(cells) not in headers:
                rows.append(cells)
                numbers.append(line_number)
                if len(rows) * len(rows[0]) > _MOST_CELLS:
                    raise InputError(f"a table may have at most {_MOST_CELLS:,} cells")
    except csv.Error as error:
        raise InputError(f"not a table: {error}") from None
    if not rows:
        raise InputError("it holds no rows of numbers")
    width = max(map(_width, rows))
    for cells, line_number in zip(rows, numbers, strict=True):
        if len(cells) < width:
            raise InputError(
                f"line {line_number}: {len(cells)} values, where other rows have {width}"
            )
    names, named_by = _header(above, width, min(map(len, rows)))
    last = next((one for one in reversed(above) if one[1] != "comment"), None)
    typed = last[0] if last and last[1] == "header" else []
    if not names and separator != " " and sum(map(bool, typed)) > 2 and not _numbers_in(typed):
        raise InputError(f"line {numbers[0]}: {width} values, where the header has {_width(typed)}")
    width = len(names) if names else width
    return Table(names, [c if len(c) == width else c[:width] for c in rows], numbers, named_by)


def _width(cells: list[str]) -> int:
    """Without empty cells at the end."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def _as_header(cells: list[str], separator: str, is_comment: bool) -> tuple[list[str], Line]:
    """The names in a line above the numbers, and what kind of line it is."""
    if sum(map(bool, cells)) == 1:  # It need not use the rows' separator.
        return _with_units(re.split(r"[\s,;]+", cells[0])), "comment" if is_comment else "title"
    return (
        _with_units(cells) if separator == " " else cells
    ), "comment" if is_comment else "header"


def _with_units(words: list[str]) -> list[str]:
    """Names from a header split at spaces, where "[ms]" belongs to the word before."""
    names: list[str] = []
    for word in words:
        if names and word.startswith(("[", "(")):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def _header(
    above: list[tuple[list[str], Line]], least: int, most: int
) -> tuple[list[str] | None, Line]:
    """The last line that names every column, joined to a line of units if one follows it."""
    found = [
        (cells[: max(_width(cells), least)], line)
        for cells, line in above
        if least <= _width(cells) <= most and all(cells[1:least]) and not _numbers_in(cells)
    ]
    likely = [
        (cells, line)
        for cells, line in found
        if line != "title" or any(map(_AXIS.search, cells)) or all(map(_UNIT.fullmatch, cells))
    ]
    found = [header for header in found if header[1] == "header"] or likely or found
    if not found:
        return None, "header"
    names, line = found[-1]
    if len(found) > 1 and len(found[-2][0]) == len(names) and all(map(_UNIT.fullmatch, names)):
        names = [f"{n} [{unit.strip('[]()')}]" for n, unit in zip(found[-2][0], names, strict=True)]
    return names, line
