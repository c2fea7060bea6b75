"""Paths from tracker files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sonoform.dsp.arrays import Bools, Floats, Ints
from sonoform.errors import InputError, located
from sonoform.io import tracker_columns as roles
from sonoform.io.other_formats import refuse_other_format
from sonoform.io.pose_matrices import ROTATION, quaternions_of
from sonoform.io.records import FARTHEST_METRES
from sonoform.io.table import Table, parse_table
from sonoform.io.text import open_text
from sonoform.io.tracker_clock import SECONDS, UNIX_SECONDS, read_times, rising_rows
from sonoform.scene.axes import FRAMES, Frame, from_euler, product
from sonoform.scene.motion import LONGEST_SECONDS, Axes, Keyframe, Pose, TrackerFile

_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_LATEST_START = 60.0  # Stamps that begin later than this are a clock's, not the scene's.
_TELEPORT_SPEED = 30.0  # Metres per second, in one step and not in those beside it.
_UNIT_TOLERANCE = 0.1  # Of a quaternion's length.
_KITTI_RATE = 10.0  # Poses a second.
_CAMERA = Frame((2, 0, 1), (1, -1, -1))  # x right, y down and z forward.


@dataclass(frozen=True, eq=False)
class Track(Sequence[Keyframe]):
    """A tracker's keyframes in native axes, kept as arrays. What a row does not give is NaN."""

    file: Path
    times: Floats
    positions: Floats  # (rows, 3)
    quaternions: Floats  # (rows, 4), w first.
    jumps: Bools  # Whether each row is reached in a step.

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice):
            return [self[index] for index in range(len(self))[row]]
        data: dict[str, Any] = {"time": float(self.times[row])}
        if not np.isnan(self.positions[row, 0]):
            data["position"] = self.positions[row].tolist()
        if not np.isnan(self.quaternions[row, 0]):
            data["orientation"] = dict(zip("wxyz", self.quaternions[row].tolist(), strict=True))
        return Keyframe.model_validate(
            data | ({"interpolation": "step"} if self.jumps[row] else {})
        )

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Track):
            pairs = zip(self._columns, other._columns, strict=True)
            return all(np.array_equal(own, theirs, equal_nan=True) for own, theirs in pairs)
        return isinstance(other, Sequence) and len(self) == len(other) and list(self) == list(other)

    @property
    def _columns(self) -> tuple[Floats, Floats, Floats, Bools]:
        return self.times, self.positions, self.quaternions, self.jumps


def placed_keys(pose: Pose) -> tuple[Ints, Floats, Floats, NDArray[np.str_]]:
    """The keyframes that give a position: their indices, times, positions and interpolations."""
    if isinstance(track := pose.path, Track):
        rows = np.flatnonzero(~np.isnan(track.positions[:, 0]))
        modes = np.where(track.jumps[rows], "step", pose.interpolation)
        return rows, track.times[rows], track.positions[rows], modes
    keys = {row: key for row, key in enumerate(pose.path) if key.position is not None}
    return (
        np.array(list(keys), np.int64),
        np.array([key.time for key in keys.values()]),
        np.array([key.position for key in keys.values()]).reshape(-1, 3),
        np.array([key.interpolation or pose.interpolation for key in keys.values()], str),
    )


class _Log:
    """A table whose columns have roles."""

    def __init__(self, table: Table, settings: TrackerFile, axes: Axes, notices: list[str]) -> None:
        self.table, self.settings, self.notices = table, settings, notices
        if settings.columns:
            self.columns = roles.stated_columns(table, settings.columns)  # type: ignore[arg-type]
        else:
            self.columns = roles.find_columns(table, notices)
        self.frame_rate = settings.frame_rate
        self.frame = FRAMES[settings.axes or axes]
        if not settings.columns and self.has(ROTATION) and not self.has(["time"]):
            self._take_as_kitti()
        roles.check_columns(self.columns | ({"frame": 0} if self.frame_rate else {}))
        self._drop_untimed()

    def _drop_untimed(self) -> None:
        role = "frame" if self.frame_rate and "frame" in self.columns else "time"
        if role not in self.columns:
            return
        timed = self.table.filled_in(self.columns[role])
        if not timed.rows:
            raise InputError(f"the column for {role} is empty; fill it or remove it")
        if untimed := sorted(set(self.table.lines) - set(timed.lines)):
            self.notices.append(
                f"rows with no {role} are left out: {len(untimed)}, the first on line {untimed[0]}"
            )
        self.table = timed

    def _take_as_kitti(self) -> None:
        if not self.frame_rate:
            self.frame_rate = _KITTI_RATE
            self.notices.append(
                f'it plays {_KITTI_RATE:g} poses a second; "frame_rate" changes that'
            )
        if not self.settings.axes:
            self.frame = _CAMERA
            self.notices.append(
                'its x is taken as right, y down and z forward; "axes" changes that'
            )

    def has(self, wanted: Sequence[str]) -> bool:
        return any(role in self.columns for role in wanted)

    def values(self, wanted: Sequence[str]) -> Floats:
        """(rows, roles): 0 for a role that has no column, and NaN across a row with a gap."""
        values = np.zeros((len(self.table.rows), len(wanted)))
        for place, role in enumerate(wanted):
            if role in self.columns:
                values[:, place] = self.table.column(self.columns[role], gaps=True)
        empty = np.isnan(values).all(axis=0)
        if empty.any() and np.nan_to_num(values).any():
            raise InputError(
                f"the column for {wanted[int(empty.argmax())]} is empty; fill it or remove it"
            )
        values[np.isnan(values).any(axis=1)] = np.nan
        return values

    def unit(self, wanted: Sequence[str], known: Any) -> str | None:
        """The unit that the headers of these roles name, if it is one of `known`."""
        names = self.table.names
        found = {
            roles.unit_of(names[self.columns[r]]) for r in wanted if names and r in self.columns
        }
        if len(units := sorted(found & set(known), key=str)) > 1:
            raise InputError(f"its header mixes {units[0]} and {units[1]}; use one unit")
        return units[0] if units else None


def read_track(file: Path, settings: TrackerFile, axes: Axes, notices: list[str]) -> Track:
    """The path in a tracker file, for a scene in `axes`. What was assumed is added to `notices`."""
    refuse_other_format(file, "path")
    text, told = open_text(file), list[str]()
    with located(text.place), np.errstate(over="ignore", invalid="ignore"):
        log = _Log(parse_table(text.content), settings, axes, told)
        times = _times(log)
        positions = _positions(log, log.frame) + FRAMES[axes].point(settings.offset)
        quaternions = _quaternions(log, log.frame)
        rows = np.flatnonzero(~np.isnan(positions[:, 0]) | ~np.isnan(quaternions[:, 0]))
        if not len(rows):
            raise InputError("no row holds a whole position or orientation")
        rows = rows[rising_rows(times[rows], [log.table.lines[row] for row in rows])]
        times = times[rows] - times[0] + _start(times[0], settings, told)
        if not np.abs(times).max() <= LONGEST_SECONDS or not (np.diff(times) > 0).all():
            raise InputError(f'its times span {np.ptp(times):g} s; check "time_unit"')
        if (np.abs(positions) > FARTHEST_METRES).any():
            raise InputError(f'a position lies beyond {FARTHEST_METRES:g} m; check "length_unit"')
        jumps = _teleports(times, positions[rows])
    if jumps.any():
        told.append(f"sudden changes of place are played as jumps ({jumps.sum()} of them)")
    notices += [f"{file.name}: {text}" for text in told]
    return Track(file, times, positions[rows], quaternions[rows], jumps)


def _times(log: _Log) -> Floats:
    table, rate = log.table, log.frame_rate
    if rate:
        index = log.columns.get("frame", log.columns.get("time"))
        if "frame" not in log.columns and index is not None and (table.column(index) % 1).any():
            raise InputError('it has times and no frame numbers, so it takes no "frame_rate"')
        return (np.arange(len(table.rows)) if index is None else table.column(index)) / rate
    if "time" not in log.columns:
        raise InputError('it counts frames; say how many make a second in "frame_rate"')
    unit = log.settings.time_unit or log.unit(["time"], SECONDS)
    return read_times(table, log.columns["time"], unit, log.notices)


def _start(first: float, settings: TrackerFile, notices: list[str]) -> float:
    """The scene time of the first row."""
    if settings.start is not None:
        return settings.start
    start = first if abs(first) <= _LATEST_START else 0.0
    if 1 < abs(first) < UNIX_SECONDS[0]:
        notices.append(
            f'its first row, stamped {first:g} s, plays at {start:g} s; "start" moves it'
        )
    return start


def _positions(log: _Log, frame: Frame) -> Floats:
    if not log.has(roles.POSITION):
        return np.full((len(log.table.rows), 3), np.nan)
    unit = log.settings.length_unit or log.unit(roles.POSITION, _METRES)
    return frame.directions(log.values(roles.POSITION)) * (_METRES[unit] if unit else frame.metres)


def _degrees(log: _Log, wanted: Sequence[str]) -> Floats:
    angles = log.values(wanted)
    unit = log.settings.angle_unit or log.unit(wanted, ("degrees", "radians"))
    if not unit and 0 < (most := np.abs(np.nan_to_num(angles)).max()) < 2 * np.pi + 0.01:
        raise InputError(
            f'no angle exceeds {most:.3g}, so they may be radians; set "angle_unit" to degrees or'
            ' radians, or put the unit in the header, as in "yaw_deg"'
        )
    return np.degrees(angles) if unit == "radians" else angles


def _quaternions(log: _Log, frame: Frame) -> Floats:
    if log.has(roles.QUATERNION):
        parts = log.values(roles.QUATERNION)
        lengths = np.linalg.norm(parts, axis=1, keepdims=True)
        lengths[lengths == 0] = np.nan  # Trackers write zeros while they are lost.
        for row in np.flatnonzero(np.abs(lengths - 1) > _UNIT_TOLERANCE)[:1]:
            raise InputError(
                f"line {log.table.lines[row]}: the quaternion's length is {lengths[row, 0]:.3g}, not"
                ' 1; say which column is which in "columns"'
            )
        turns = frame.quaternions(parts / lengths)
    elif log.has(ROTATION):
        turns = frame.quaternions(quaternions_of(log.values(ROTATION), log.table.lines))
    elif log.has(roles.EULER):
        turns = from_euler(frame, _degrees(log, roles.EULER), log.settings.euler_order)
    elif log.has(roles.ANGLES):
        if frame.order:
            log.notices.append(
                "yaw is read as turning left and pitch as looking up; for an editor's own angles,"
                ' name them euler_x, euler_y and euler_z in "columns"'
            )
        angles = _degrees(log, roles.ANGLES)[:, ::-1] * [1, -1, 1]
        turns = from_euler(FRAMES["native"], angles, "ZYX")
    else:
        return np.full((len(log.table.rows), 4), np.nan)
    return _mounted(turns, log, frame)


def _mounted(turns: Floats, log: _Log, frame: Frame) -> Floats:
    """The head's orientations, from those of a sensor that may sit on it any way round."""
    if log.settings.forward and log.settings.up:
        from scipy.spatial.transform import Rotation

        forward, up = (
            frame.directions(np.eye(3)["xyz".index(name[1])] * int(name[0] + "1"))
            for name in (log.settings.forward, log.settings.up)
        )
        mount = Rotation.from_matrix(np.stack([forward, np.cross(up, forward), up], axis=1))
        return product(turns, np.roll(mount.as_quat(), 1)[None])
    upright = 1 - 2 * (turns[:, 1] ** 2 + turns[:, 2] ** 2)  # The cosine of the tilt.
    if np.sum(upright < 0.3) > np.sum(upright >= 0.3):
        log.notices.append(
            'it is mostly on its side or upside down; check "axes", or name the sensor\'s "forward"'
            ' and "up" axes'
        )
    return turns


def _teleports(times: Floats, positions: Floats) -> Bools:
    """Rows reached far faster than the movement round them, as when a player teleports."""
    rows, jumps = np.flatnonzero(~np.isnan(positions[:, 0])), np.zeros(len(times), bool)
    if len(rows) > 5:
        speeds = np.linalg.norm(np.diff(positions[rows], axis=0), axis=1) / np.diff(times[rows])
        around = np.lib.stride_tricks.sliding_window_view(np.pad(speeds, 2, "reflect"), 5)
        sudden = (speeds > _TELEPORT_SPEED) & (speeds > 10 * np.median(around, axis=1))
        jumps[rows[1:]] = sudden & (np.diff(times[rows]) < 0.2)  # A slower row is a typed path's.
    return jumps
