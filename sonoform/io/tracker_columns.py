"""Telling what each column of a tracker's log holds."""

import re
from collections.abc import Mapping, Sequence

from sonoform.errors import InputError, suggestion
from sonoform.io.pose_matrices import ROTATION, matrix_columns
from sonoform.io.table import Table

Columns = dict[str, int]  # From a role to a column's index.

POSITION, QUATERNION = ("x", "y", "z"), ("qw", "qx", "qy", "qz")
ANGLES, EULER = ("yaw", "pitch", "roll"), ("euler_x", "euler_y", "euler_z")

_UNITS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec millis millisecond milliseconds",
    "us": "us µs μs usec micros microsecond microseconds",
    "ns": "ns nsec nanos nanosecond nanoseconds",
    "m": "m metre metres meter meters",
    "cm": "cm",
    "mm": "mm",
    "degrees": "deg degree degrees °",
    "radians": "rad radian radians",
}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split()}
_TIME = {"t", "time", "times", "timestamp", "timestamps", "stamp", "ts", "elapsed", "datetime"}
_FRAME = {"frame", "frames", "framenumber", "frameindex", "framecount", "frameid"}
_PLACE = {"p", "t", "pos", "position", "loc", "location", "translation", "translate", "trans"}
_TURN = {"r", "rot", "rotation", "rotate", "euler", "angle", "angles", "ori", "orientation"}
_HEAD = {"head", "headset", "hmd", "camera", "cam", "listener"}
_RATES = {"v", "vel", "velocity", "speed", "rate", "acc", "accel", "acceleration", "gyro", "delta"}
_STEMS = sorted(_PLACE | _TURN | _HEAD | {"q", "quat", "quaternion"})
_JOINED = re.compile(rf"({'|'.join(_HEAD)})?({'|'.join(_STEMS)})([wxyz]|yaw|pitch|roll)")
_BY_WIDTH = {
    4: ("time, x, y, z", "time x y z"),
    8: ("TUM's time, x, y, z, qx, qy, qz, qw", "time x y z qx qy qz qw"),
    17: ("EuRoC's time, x, y, z, qw, qx, qy, qz", "time x y z qw qx qy qz"),
}
_CURE = 'say which is which in "columns"'


def _words(name: str) -> list[str]:
    """A header's words: "HeadPos.X" has head, pos and x."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    words = re.findall(r"[^\W\d_]+|\d+|°", spaced)
    parts = (found.groups() if (found := _JOINED.fullmatch(w)) else (w,) for w in words)
    return [word for part in parts for word in part if word]


def unit_of(name: str) -> str | None:
    """The unit that a header names, as in "time_ms" or "yaw [rad]"."""
    words = _words(name)
    return _UNIT_OF.get(words[-1]) if words else None


def stated_columns(table: Table, stated: Sequence[str | None] | Mapping[str, str | int]) -> Columns:
    """From a role for each column in order, or a header or a number for each role."""
    width, names = len(table.rows[0]), [name.lower() for name in table.names or ()]
    if not isinstance(stated, Mapping):
        if twice := [role for role in stated if role and stated.count(role) > 1]:
            raise InputError(f'"columns" names "{twice[0]}" twice')
        stated = {role: number for number, role in enumerate(stated, 1) if role}
    columns = {}
    for role, column in stated.items():
        if isinstance(column, str) and column.lower() not in names:
            hint = suggestion(column, table.names) if table.names else "it has no header"
            raise InputError(f'no column is named "{column}"; {hint}')
        columns[role] = names.index(column.lower()) if isinstance(column, str) else column - 1
        if columns[role] >= width:
            raise InputError(f'"columns" puts {role} in column {column}, and there are {width}')
    return columns


def find_columns(table: Table, notices: list[str]) -> Columns:
    """From the header, or else from the number of columns."""
    names = table.names or []
    columns = _from_header(names)
    if names and _is_header(table, columns):
        if unused := [name for n, name in enumerate(names) if name and n not in columns.values()]:
            notices.append(f"not used: {', '.join(unused[:4])}{', ...' * (len(unused) > 4)}")
        return columns
    if found := matrix_columns(table):
        meaning = "a time and a pose matrix" if "time" in found else "KITTI's pose matrices"
        notices.append(f'with no header it is read as {meaning}; "columns" says otherwise')
        return found
    width = len(table.rows[0])
    # Eight columns with nanoseconds are as often EuRoC's, with w first, as TUM's.
    if width not in _BY_WIDTH or (width == 8 and re.fullmatch(r"\d{18,}", table.rows[0][0])):
        raise InputError(f"it has {width} columns and no header; {_CURE}")
    meaning, roles = _BY_WIDTH[width]
    notices.append(f'with no header it is read as {meaning}; "columns" says otherwise')
    return {role: index for index, role in enumerate(roles.split())}


def _is_header(table: Table, columns: Columns) -> bool:
    """Whether names that give these roles are more than prose, such as "Position x over time"."""
    width = len(table.rows[0])
    if table.named_by == "title" and width in _BY_WIDTH:
        has_clock = bool(columns.keys() & {"time", "frame"})
        return len(columns) >= (3 if has_clock else width)
    return table.named_by == "header" or len(columns) >= 2


def _from_header(names: list[str]) -> Columns:
    clocks: Columns = {}
    groups: dict[tuple[str, ...], Columns] = {}
    for index, name in enumerate(names):
        words = _words(re.sub(r"[(\[].*", "", name)) or _words(name)
        if len(words) > 1 and words[-1] in _UNIT_OF:
            words.pop()
        words = ["yaw" if word in ("heading", "azimuth") else word for word in words]
        if words in (["q", "0"], ["q", "1"], ["q", "2"], ["q", "3"]):
            words[1] = "wxyz"[int(words[1])]
        parts = [word for word in words if word in ANGLES] or [w for w in words if w in set("wxyz")]
        if _RATES & set(words):
            continue
        if len(parts) == 1:
            stem = (
                *(word for word in words if word not in parts),
                *["angle"] * (parts[0] in ANGLES),
            )
            if groups.setdefault(stem, {}).setdefault(parts[0], index) != index:
                raise InputError(f'two columns are named "{name}"; {_CURE}')
        elif _TIME & set(words) or (len(words) == 1 and unit_of(name) in ("s", "ms", "us", "ns")):
            clocks.setdefault("time", index)
        elif _FRAME & set(words):
            clocks.setdefault("frame", index)
    return clocks | _choose(groups, names)


def _choose(groups: dict[tuple[str, ...], Columns], names: list[str]) -> Columns:
    """One position and one orientation: the head's, where there are several."""
    places, turns = [], []
    for stem, parts in groups.items():
        words, head = set(stem), bool(_HEAD & set(stem))
        if parts.keys() & set(ANGLES):
            turns.append((head, 0, parts))
        elif parts.keys() == set("wxyz") or words & {"q", "quat", "quaternion"}:
            turns.append((head, 1, {f"q{axis}": index for axis, index in parts.items()}))
        elif "w" in parts:
            continue
        elif words <= _HEAD or (words & _PLACE and not words & (_TURN - {"r"})):
            places.append((head, 0, parts))
        elif words & _TURN and stem[0] not in ("b", "w"):  # EuRoC's biases end in a frame's letter.
            turns.append((head, 0, {f"euler_{axis}": index for axis, index in parts.items()}))
    columns: Columns = {}
    for found, what in ((places, "position"), (turns, "orientation")):
        found.sort(key=lambda group: group[:2], reverse=True)
        if len(found) > 1 and found[0][:2] == found[1][:2]:
            first, second = (names[min(group[2].values())] for group in found[:2])
            raise InputError(f'"{first}" and "{second}" could each begin the {what}; {_CURE}')
        columns |= found[0][2] if found else {}
    return columns


def check_columns(columns: Columns) -> None:
    """Refuse roles that do not add up to a path."""
    if not columns.keys() & {"time", "frame"}:
        raise InputError(f'no column holds the time; {_CURE}, or give a "frame_rate"')
    kinds = [kind for kind in (QUATERNION, ROTATION, ANGLES, EULER) if columns.keys() & set(kind)]
    if not kinds and not columns.keys() & set(POSITION):
        raise InputError(f"no column holds a position or an orientation; {_CURE}")
    if len(kinds) > 1:
        raise InputError('"columns" gives the orientation in two ways; keep one')
    for kind, what in ((QUATERNION, "quaternion"), (ROTATION, "matrix")):
        if kinds == [kind] and (missing := [role for role in kind if role not in columns]):
            raise InputError(f"the {what} has no {missing[0]}; {_CURE}")
