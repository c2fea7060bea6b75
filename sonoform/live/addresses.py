"""What each OSC address means."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.spatial.sphere import from_angles, to_angles
from sonoform.errors import InputError, located, suggestion
from sonoform.geometry.motion.animation import ORIENTATION
from sonoform.live.player import Player
from sonoform.live.poses import ANGLES, angles_of
from sonoform.scene.axes import from_native
from sonoform.scene.motion import Quaternion
from sonoform.scene.source import SILENT_DB

_LOUDEST_DB = 40.0
_TRACKERS = ("", "SceneRotator")  # What head trackers put before their verbs.
_TRACKER_VERBS = (*ANGLES, "ypr", "quaternion", "quaternions")
_POSE_VERBS = ("position", "ypr", "quaternion", "euler", "pose")
_DIMENSIONS = ("width", "height", "radius", "size", "scale")
_SOURCE_VERBS = (*_POSE_VERBS, *_DIMENSIONS, "gain_db", "mute", "play", "stop")
_POLAR = {"azim": [0], "elev": [1], "dist": [2], "aed": [0, 1, 2]}
_CARTESIAN = {"x": [0], "y": [1], "z": [2], "xy": [0, 1], "xyz": [0, 1, 2]}
_ADM_VERBS = (*_POLAR, *_CARTESIAN, "dmax", "w", "gain", "mute")
_FROM_ADM = np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]])  # Its x is right, and y forward.


@dataclass
class _Object:
    """A source's place as ADM-OSC sees it. Messages may set one coordinate at a time."""

    polar: Floats  # Azimuth, elevation, and distance as a share of `metres`.
    metres: float = 1.0

    @property
    def offset(self) -> Floats:
        return np.asarray(from_angles(*self.polar[:2]) * self.polar[2])


class Addresses:
    """Turns messages into a player's changes."""

    def __init__(self, player: Player, invert: Collection[str]) -> None:
        for angle in set(invert) - set(ANGLES):
            raise InputError(f'invert: unknown angle "{angle}"; {suggestion(angle, ANGLES)}')
        self._player = player
        self._signs = {a: -1 if a in invert else 1 for a in ANGLES}
        self._head = dict.fromkeys(ANGLES, 0.0)
        self._ahead = 0.0
        self._objects: dict[str, _Object] = {}
        self._muted: dict[str, float] = {}  # With the gain to come back to.

    def handle(self, address: str, values: list[Any]) -> None:
        """Act on a message, or say why not."""
        with located(address[:80]):
            if not all(isinstance(v, int | float) and math.isfinite(v) for v in values):
                raise InputError("every argument should be a finite number")
            numbers = [float(value) for value in values]
            *route, verb = address.split("/")[1:]
            match route or [""]:
                case ["listener"]:
                    self._listener(verb, numbers)
                case ["source", _, *_]:
                    self._source("/".join(route[1:]), verb, numbers)
                case ["obstacle", _, *_]:
                    _known(verb, _POSE_VERBS)
                    self._player.set_obstacle("/".join(route[1:]), **_pose(verb, numbers))
                case ["opening", _, *_]:
                    _known(verb, ("open",))
                    self._player.set_opening("/".join(route[1:]), min(max(_one(numbers), 0), 1))
                case ["adm", "lis"]:
                    self._adm_listener(verb, numbers)
                case ["adm", "obj", pattern]:
                    for name in self._numbered(pattern):
                        self._adm_object(name, verb, numbers)
                case [prefix] if prefix in _TRACKERS and verb in _TRACKER_VERBS:
                    self._tracker(verb, numbers)
                case _:
                    raise InputError("unknown address")

    def _turn_head(self, angles: dict[str, float]) -> None:
        head = self._head | angles
        self._player.set_listener(orientation=head | {"yaw": head["yaw"] - self._ahead})
        self._head = head

    def _tracker(self, verb: str, numbers: list[float]) -> None:
        """Right-handed turns about forward, left and up, so that a positive pitch is down."""
        if verb.startswith("quaternion"):
            angles = angles_of(list(dict(Quaternion(**_named("wxyz", numbers))).values()))
        else:
            sent = _named(ANGLES if verb == "ypr" else [verb], numbers)
            angles = {key: -value if key == "pitch" else value for key, value in sent.items()}
        self._turn_head({key: value * self._signs[key] for key, value in angles.items()})

    def _listener(self, verb: str, numbers: list[float]) -> None:
        _known(verb, (*_POSE_VERBS, "recenter"))
        if verb == "recenter":
            self._ahead = self._head["yaw"]
            return self._turn_head({})
        pose = _pose(verb, numbers)
        orientation = pose.pop("orientation", None)
        change = self._player.stream.commands.pose_change(orientation=orientation)
        if pose:
            self._player.set_listener(**pose)
        if orientation:
            self._turn_head(orientation if verb == "ypr" else angles_of(change[ORIENTATION]))

    def _source(self, name: str, verb: str, numbers: list[float]) -> None:
        _known(verb, _SOURCE_VERBS)
        if verb in _POSE_VERBS:
            self._player.set_source(name, **_pose(verb, numbers))
        elif verb in _DIMENSIONS:
            value = numbers if verb == "size" else _one(numbers)
            self._player.set_source(name, extent={verb: value})
        elif verb == "gain_db":
            self._set_gain(name, _one(numbers))
        elif verb == "mute":
            self._mute(name, bool(_one(numbers)))
        elif numbers != [0.0]:  # A button sends 0 when it is let go.
            (self._player.play if verb == "play" else self._player.stop)(name)

    def _set_gain(self, name: str, decibels: float) -> None:
        if decibels > _LOUDEST_DB:
            raise InputError(f"the gain should be at most {_LOUDEST_DB:+g} dB")
        if name in self._muted:
            self._muted[name] = decibels
        else:
            self._player.set_source(name, gain_db=decibels)

    def _mute(self, name: str, mute: bool) -> None:
        if mute:
            gain = self._player.controls.held(name).get("gain_db")
            self._muted.setdefault(name, self._state(name)[1] if gain is None else gain)
            self._player.set_source(name, gain_db=SILENT_DB)
        else:
            self._player.set_source(name, gain_db=self._muted.pop(name, None))

    def _numbered(self, pattern: str) -> list[str]:
        names = list(self._player.stream.commands.sources)
        if not (found := [n for i, n in enumerate(names, 1) if fnmatchcase(str(i), pattern)]):
            raise InputError(f"the objects are numbered from 1 to {len(names)}")
        return found

    def _adm_listener(self, verb: str, numbers: list[float]) -> None:
        _known(verb, ("xyz", "ypr"))
        if verb == "ypr":
            return self._turn_head(_named(ANGLES, numbers))
        offset = _FROM_ADM @ np.clip(_counted(numbers, 3), -1, 1)
        self._player.set_listener(self._written(self._player.stream.commands.origin(None) + offset))

    def _written(self, position: Floats) -> list[float]:
        """A native position in the scene's own axes."""
        return list(from_native(self._player.stream.commands.axes, position.tolist()))

    def _state(self, name: str) -> tuple[Floats, float]:
        """A source's position and gain."""
        stream = self._player.stream
        stream.commands.source(name)
        if not (state := stream.state_of(name)):
            raise InputError(f'"{name}" is only just being added')
        return state.position, state.gain_db

    def _adm_object(self, name: str, verb: str, numbers: list[float]) -> None:
        _known(verb, _ADM_VERBS)
        if verb == "gain":
            decibels = 20 * math.log10(max(_one(numbers), 10 ** (SILENT_DB / 20)))
            self._set_gain(name, min(decibels, _LOUDEST_DB))
        elif verb == "mute":
            self._mute(name, bool(_one(numbers)))
        elif verb == "w":
            self._player.set_source(name, extent={"width": 360 * min(max(_one(numbers), 0), 1)})
        else:
            self._adm_place(name, verb, numbers)

    def _adm_place(self, name: str, verb: str, numbers: list[float]) -> None:
        commands = self._player.stream.commands
        centre = np.zeros(3) if commands.source(name).parent else np.array(commands.origin(None))
        known = self._objects.get(name) or _Object(_polar(self._state(name)[0] - centre))
        moved = _Object(known.polar.copy(), known.metres)
        if verb == "dmax":
            moved.metres = max(_one(numbers), 0.0)
        elif verb in _POLAR:
            moved.polar[_POLAR[verb]] = _counted(numbers, len(_POLAR[verb]))
            low = (-math.inf, -90, 0)
            high = (math.inf, 90, 1 if 2 in _POLAR[verb] else math.inf)
            moved.polar = moved.polar.clip(low, high)
        else:
            place = _FROM_ADM.T @ known.offset
            axes = _CARTESIAN[verb]
            place[axes] = np.clip(_counted(numbers, len(axes)), -1, 1)
            moved.polar = _polar(_FROM_ADM @ place)
        if verb == "dmax" and name not in self._objects and moved.metres > 1e-9:
            moved.polar[2] /= moved.metres  # It stays where the scene put it.
        self._player.set_source(name, self._written(centre + moved.offset * moved.metres))
        self._objects[name] = moved


def _polar(offset: Floats) -> Floats:
    return np.array([*to_angles(offset), np.linalg.norm(offset)])


def _pose(verb: str, numbers: list[float]) -> dict[str, Any]:
    if verb == "position":
        return {"position": _counted(numbers, 3)}
    if verb == "euler":
        return {"orientation": {"euler": _counted(numbers, 3)}}
    if verb == "pose":
        return {"position": _counted(numbers, 7)[:3], "orientation": _named("wxyz", numbers[3:])}
    return {"orientation": _named(ANGLES if verb == "ypr" else "wxyz", numbers)}


def _known(verb: str, verbs: Sequence[str]) -> None:
    if verb not in verbs:
        raise InputError(f"unknown address; {suggestion(verb, verbs)}")


def _counted(numbers: list[float], count: int) -> list[float]:
    if len(numbers) != count:
        raise InputError(f"should have {count} number{'s' * (count > 1)}, not {len(numbers)}")
    return numbers


def _named(keys: Sequence[str], numbers: list[float]) -> dict[str, float]:
    return dict(zip(keys, _counted(numbers, len(keys)), strict=True))


def _one(numbers: list[float]) -> float:
    return _counted(numbers, 1)[0]
