"""ADM-OSC: the sources as numbered objects, and the listener. A message with no numbers is a query."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.spatial.sphere import from_angles, to_angles
from sonoform.errors import InputError
from sonoform.geometry.motion.animation import ORIENTATION, POSITION
from sonoform.live.faders import LOUDEST_DB, Faders, state_of
from sonoform.live.head import Head
from sonoform.live.messages import Reply, check_verb, counted, for_each, matching, named, one
from sonoform.live.player import Player
from sonoform.live.poses import ANGLES, angles_of
from sonoform.scene.axes import from_native
from sonoform.scene.source import SILENT_DB

_POLAR = {"azim": [0], "elev": [1], "dist": [2], "aed": [0, 1, 2]}
_CARTESIAN = {"x": [0], "y": [1], "z": [2], "xy": [0, 1], "xyz": [0, 1, 2]}
_VERBS = (*_POLAR, *_CARTESIAN, "dmax", "w", "gain", "mute")
_FROM_ADM = np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]])  # Its x is right, and y forward.
_FULL_WIDTH = 360.0  # Degrees.
_LONGEST_NAME = 128
_SAME_METRES = 1e-6


@dataclass
class _Object:
    """A source's place as ADM-OSC sees it. Messages may set one coordinate at a time."""

    polar: Floats  # Azimuth, elevation, and distance as a share of `metres`.
    metres: float = 1.0

    @property
    def offset(self) -> Floats:
        return np.asarray(from_angles(*self.polar[:2]) * self.polar[2])


class AdmOsc:
    """Turns its messages into a player's changes, and answers its queries."""

    def __init__(self, player: Player, head: Head, faders: Faders) -> None:
        self._player = player
        self._head = head
        self._faders = faders
        self._objects: dict[str, _Object] = {}

    def listener(self, verb: str, numbers: list[float]) -> list[Reply]:
        """Act on `/adm/lis/VERB`."""
        check_verb(verb, ("xyz", "ypr"))
        origin = np.array(self._player.stream.commands.origin(None))
        if not numbers:
            position, rotation = self._pose_of(None)
            place = _FROM_ADM.T @ (position - origin)
            values = list(angles_of(rotation).values()) if verb == "ypr" else place.tolist()
            return [(f"/adm/lis/{verb}", values)]
        if verb == "ypr":
            self._head.turn(named(ANGLES, numbers))
        else:
            offset = _FROM_ADM @ np.clip(counted(numbers, 3), -1, 1)
            self._player.set_listener(self._written(origin + offset))
        return []

    def objects(self, pattern: str, verb: str, numbers: list[float]) -> Iterator[Reply]:
        """Act on `/adm/obj/PATTERN/VERB`. It acts, and makes each reply, only as it is iterated."""
        check_verb(verb.lower(), _VERBS if numbers else (*_VERBS, "name"))
        names = {str(n): name for n, name in enumerate(self._player.stream.commands.sources, 1)}
        if not (found := matching(pattern, names)):
            raise InputError(f"the objects are numbered from 1 to {len(names)}")
        if numbers:
            return for_each(found, lambda n: self._change(names[n], verb.lower(), numbers))
        return for_each(
            found, lambda n: (f"/adm/obj/{n}/{verb}", self._answer(names[n], verb.lower()))
        )

    def _change(self, name: str, verb: str, numbers: list[float]) -> None:
        if verb == "gain":
            decibels = 20 * math.log10(max(one(numbers), 10 ** (SILENT_DB / 20)))
            self._faders.set_gain(name, min(decibels, LOUDEST_DB))
        elif verb == "mute":
            self._faders.mute(name, bool(one(numbers)))
        elif verb == "w":
            width = _FULL_WIDTH * min(max(one(numbers), 0), 1)
            self._player.set_source(name, extent={"width": width})
        else:
            self._place(name, verb, numbers)

    def _place(self, name: str, verb: str, numbers: list[float]) -> None:
        centre = self._centre_of(name)
        known = self._objects.get(name) or self._as_it_stands(name)
        moved = _Object(known.polar.copy(), known.metres)
        if verb == "dmax":
            moved.metres = max(one(numbers), 0.0)
        elif verb in _POLAR:
            moved.polar[_POLAR[verb]] = counted(numbers, len(_POLAR[verb]))
            low = (-math.inf, -90, 0)
            high = (math.inf, 90, 1 if 2 in _POLAR[verb] else math.inf)
            moved.polar = moved.polar.clip(low, high)
        else:
            place = _FROM_ADM.T @ known.offset
            axes = _CARTESIAN[verb]
            place[axes] = np.clip(counted(numbers, len(axes)), -1, 1)
            moved.polar = _polar(_FROM_ADM @ place)
        if verb == "dmax" and name not in self._objects and moved.metres > _SAME_METRES:
            moved.polar[2] /= moved.metres  # It stays where the scene put it.
        self._player.set_source(name, self._written(centre + moved.offset * moved.metres))
        self._objects[name] = moved

    def _answer(self, name: str, verb: str) -> list[float | int | str]:
        if verb == "name":
            return [name[:_LONGEST_NAME]]
        if verb == "mute":
            return [int(self._faders.is_muted(name))]
        if verb == "gain":
            decibels = self._faders.gain_of(name)
            return [10 ** (decibels / 20) if decibels > SILENT_DB else 0.0]
        if verb == "w":
            return [self._width_of(name) / _FULL_WIDTH]
        now = self._as_it_stands(name)
        if verb == "dmax":
            return [now.metres]
        if verb in _POLAR:
            azimuth, elevation, distance = now.polar.tolist()
            polar = (math.remainder(azimuth, 360), elevation, distance)
            return [polar[index] for index in _POLAR[verb]]
        return list((_FROM_ADM.T @ now.offset)[_CARTESIAN[verb]].tolist())

    def _as_it_stands(self, name: str) -> _Object:
        """What was last sent, unless the source has since been moved in another way."""
        offset = self._pose_of(name)[0] - self._centre_of(name)
        known = self._objects.get(name)
        if known and np.abs(known.offset * known.metres - offset).max() < _SAME_METRES:
            return known
        metres = (known and known.metres) or 1.0
        return _Object(_polar(offset / metres), metres)

    def _pose_of(self, name: str | None) -> tuple[Floats, Floats]:
        """The native position and rotation. One that was set counts, though it is still gliding there."""
        state, held = state_of(self._player, name), self._player.controls.held(name)
        change = self._player.stream.commands.pose_change(
            held.get("position"), held.get("orientation")
        )
        position = np.array(change.get(POSITION, state.position))
        return position, np.array(change.get(ORIENTATION, state.rotation))

    def _width_of(self, name: str) -> float:
        """Degrees."""
        shape = self._player.stream.commands.source(name).shape
        if shape is None:
            return 0.0
        if shape.type != "angular":
            raise InputError(f'"{name}" is a {shape.type}, and only an angular shape has a width')
        held = self._player.controls.held(name).get("extent", {})
        return float(held.get("width", state_of(self._player, name).size[0]))

    def _centre_of(self, name: str) -> Floats:
        commands = self._player.stream.commands
        return np.zeros(3) if commands.source(name).parent else np.array(commands.origin(None))

    def _written(self, position: Floats) -> list[float]:
        """A native position in the scene's own axes."""
        return list(from_native(self._player.stream.commands.axes, position.tolist()))


def _polar(offset: Floats) -> Floats:
    return np.array([*to_angles(offset), np.linalg.norm(offset)])
