"""Where things are in a SOFA file (AES69).

The listener and the source each have a position, a view and an up in the room. Receivers are
placed in the listener's own frame, and emitters in the source's. Any of these may change from one
measurement to the next, so a turntable and a moving loudspeaker describe the same directions.
"""

from typing import Any, Literal, NamedTuple

import numpy as np

from sonoform.errors import InputError
from sonoform.io.sofa_file import Floats, convention_of, values_of

_ORIGIN = (0.0, 0.0, 0.0)
_FORWARD = (1.0, 0.0, 0.0)
_UP = (0.0, 0.0, 1.0)
_ROUNDING_DEGREES = 0.5
_PARALLEL = 1e-6  # The sine of an angle between view and up that leaves the roll unknown.


class _Pose(NamedTuple):
    """Of the listener or the source: one, or one for each measurement."""

    position: Floats  # (measurements, 1, 3)
    axes: Floats  # (measurements, 3, 3): forward, left and up, as rows.

    def to_room(self, points: Floats) -> Floats:
        return np.asarray(points @ self.axes + self.position)

    def from_room(self, points: Floats) -> Floats:
        return np.asarray((points - self.position) @ self.axes.swapaxes(1, 2))


def sources_from_listener(file: Any, measurements: int) -> Floats:
    """(measurements, 3): metres forward, left and up of the listener."""
    places = _points(file, "SourcePosition", measurements)[:, None]
    emitter = _only_emitter(file, measurements)
    if emitter.any():
        places = _pose(file, "Source", measurements).to_room(emitter)
    seen = _pose(file, "Listener", measurements).from_room(places)[:, 0]
    return np.broadcast_to(seen, (measurements, 3))


def receivers_from_source(file: Any, measurements: int, receivers: int) -> Floats:
    """(1 or measurements, receivers, 3): metres forward, left and up of the source."""
    listener = _pose(file, "Listener", measurements)
    source = _pose(file, "Source", measurements)
    # The general conventions put the source 1 m ahead unless a writer says otherwise.
    is_unplaced = np.allclose(source.position, _FORWARD) and not listener.position.any()
    if is_unplaced and convention_of(file).startswith("General"):
        source = source._replace(position=listener.position)
    places = _parts(file, "ReceiverPosition", measurements, receivers)
    return source.from_room(listener.to_room(places))


def source_turns(file: Any, measurements: int) -> bool:
    """Whether the source faces another way in some measurements, as on a turntable."""
    axes = _pose(file, "Source", measurements).axes
    return not np.allclose(axes, axes[0])


def lists_right_ear_first(file: Any) -> bool:
    """What `ReceiverPosition` says of two ears. It is often absent or wrong, so only a hint."""
    try:
        stored = values_of(file, "ReceiverPosition").reshape(2, 3, -1)[..., 0]
    except ValueError:
        return False
    first, second = _cartesian(file, "ReceiverPosition", stored)
    return bool(first[1] < second[1])


def _pose(file: Any, body: Literal["Listener", "Source"], measurements: int) -> _Pose:
    position = _points(file, f"{body}Position", measurements, _ORIGIN)
    view = _points(file, f"{body}View", measurements, _FORWARD)
    up = _points(file, f"{body}Up", measurements, _UP)
    view, up = np.broadcast_arrays(view, up)
    left = np.cross(up, view)
    least = _PARALLEL * np.linalg.norm(view, axis=1) * np.linalg.norm(up, axis=1)
    if (np.linalg.norm(left, axis=1) <= least).any():
        raise InputError(f"{body}View and {body}Up give no orientation: they are parallel or zero")
    axes = np.stack([view, left, np.cross(view, left)], axis=1)
    return _Pose(position[:, None], axes / np.linalg.norm(axes, axis=2, keepdims=True))


def _only_emitter(file: Any, measurements: int) -> Floats:
    """Its offset in the source's frame. A source of several emitters sounds from its centre."""
    variable = file.variables.get("EmitterPosition")
    if variable is None or variable.shape[:2] != (1, 3):
        return np.zeros((1, 1, 3))
    return _parts(file, "EmitterPosition", measurements, 1)


def _points(
    file: Any, name: str, measurements: int, default: tuple[float, float, float] | None = None
) -> Floats:
    """(1 or measurements, 3)"""
    if default and name not in file.variables:
        return np.array([default])
    values = values_of(file, name)
    stored = values[..., 0] if values.ndim == 3 else np.atleast_2d(values)
    if stored.shape not in ((1, 3), (measurements, 3)):
        raise InputError(f"{name} is shaped {values.shape}, for {measurements} measurements")
    return _cartesian(file, name, stored)


def _parts(file: Any, name: str, measurements: int, count: int) -> Floats:
    """Receivers or emitters: (1 or measurements, count, 3)."""
    values = values_of(file, name)
    stored = np.atleast_3d(np.atleast_2d(values))
    if stored.shape not in ((count, 3, 1), (count, 3, measurements)):
        raise InputError(f"{name} is shaped {values.shape}, not ({count}, 3)")
    return _cartesian(file, name, np.moveaxis(stored, 2, 0))


def _cartesian(file: Any, name: str, values: Floats) -> Floats:
    """A variable's points (..., 3), whichever type of coordinates it has."""
    described = file[name]
    if name.endswith("Up") and not hasattr(described, "Type"):
        # An up has its view's type, but writers leave the Cartesian default beside any view.
        if (values == _UP).all():
            return values
        described = file.variables.get(name.removesuffix("Up") + "View")
    if "spherical" not in str(getattr(described, "Type", "cartesian")).lower():
        return values
    angles = values[..., :2]
    if not str(getattr(described, "Units", "")).lower().startswith("rad"):
        angles = np.radians(angles)
    azimuth, elevation = np.moveaxis(angles, -1, 0)
    _refuse_colatitudes(name, np.degrees(azimuth), np.degrees(elevation))
    level = np.cos(elevation)
    directions = np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)], -1)
    return np.asarray(directions * values[..., 2:])


def _refuse_colatitudes(name: str, azimuths: Floats, elevations: Floats) -> None:
    """Elevations may pass over the top, but then half a turn of azimuths covers everything."""
    lowest = elevations.min()
    highest = elevations.max()
    if lowest < -_ROUNDING_DEGREES or highest > 180 + _ROUNDING_DEGREES:
        return
    # What would be the horizon and below it, if the angles were counted from the top.
    lower_half = azimuths[elevations > 90 - _ROUNDING_DEGREES]
    passes_the_top = highest > 90 + _ROUNDING_DEGREES
    if not passes_the_top and len(lower_half) < azimuths.size:
        return
    ordered = np.sort(lower_half % 360)
    widest_gap = np.diff(ordered, append=ordered[0] + 360).max()
    if widest_gap < 180 - _ROUNDING_DEGREES:
        raise InputError(
            f"{name}: its elevations run from {lowest:g}° to {highest:g}°, so they seem to be"
            " colatitudes, counted down from the top; store 90° minus each"
        )
