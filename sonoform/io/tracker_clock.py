"""A tracker's time stamps, in seconds."""

import re
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sonoform.errors import InputError
from sonoform.io.table import Table

Times = NDArray[np.floating[Any]]

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
UNIX_SECONDS = (6e8, 4.2e9)  # The years 1989 to 2103.
_LONGEST_UNIX_STEP = 600.0
_TYPED_ROWS, _TYPED_SECONDS = 30, 300  # A path this short was typed, and people type seconds.
_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d{1,4}):(\d\d(?:[.,]\d+)?)")


def read_times(table: Table, index: int, unit: str | None, notices: list[str]) -> Times:
    """A column of numbers in `unit`, of clock times, or of ISO 8601 dates."""
    if ":" in table.rows[0][index]:
        cells = zip(table.rows, table.lines, strict=True)
        return np.array([_clock_seconds(row[index], line) for row, line in cells])
    stamps = table.column(index)
    return stamps * SECONDS[unit or _tell_unit(stamps, notices)]


def _clock_seconds(cell: str, line: int) -> float:
    if found := _CLOCK.fullmatch(cell):
        return 3600 * int(found[1] or 0) + 60 * int(found[2]) + float(found[3].replace(",", "."))
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        raise InputError(
            f'line {line}: "{cell[:40]}" is not a time such as 12:30:05.25 or 2024-01-31T12:30:05.25'
        ) from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _tell_unit(stamps: Times, notices: list[str]) -> str:
    steps = np.diff(stamps)
    if not (steps > 0).any():
        return "s"
    step = float(np.median(steps[steps > 0]))
    for unit, seconds in SECONDS.items():
        dated = UNIX_SECONDS[0] < stamps[0] * seconds < UNIX_SECONDS[1]
        if dated and step * seconds < _LONGEST_UNIX_STEP:
            return unit
    if step < 1 or (step < 2 and (stamps % 1).any()):
        return "s"
    if len(stamps) <= _TYPED_ROWS and stamps[-1] <= _TYPED_SECONDS:
        notices.append('its times are read as seconds; "time_unit" says otherwise')
        return "s"
    raise InputError(
        f'its rows are {step:g} apart in no stated unit; set "time_unit" to s, ms, us or ns, or put'
        ' the unit in the header, as in "time_ms"'
    )


def rising_rows(times: Times, lines: list[int]) -> NDArray[np.bool_]:
    """Which rows to keep: of those that share a stamp, the last."""
    steps = np.diff(times)
    for row in np.flatnonzero(steps < 0)[:1]:
        raise InputError(
            f"line {lines[row + 1]}: the time goes back by {-steps[row]:g} s; sort the rows, or keep"
            " one take"
        )
    kept = np.append(steps > 0, True)
    if 20 * kept.sum() < len(kept):
        raise InputError(
            f"its {len(kept)} rows have only {kept.sum()} different times; if a spreadsheet has"
            " rounded them, use the original log"
        )
    return kept
