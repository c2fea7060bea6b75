"""What each OSC address means."""

import math
from collections.abc import Collection, Iterator
from typing import Any

from sonoform.errors import InputError, located
from sonoform.geometry.motion.animation import ORIENTATION
from sonoform.live.adm_osc import AdmOsc
from sonoform.live.faders import Faders
from sonoform.live.head import TRACKER_VERBS, Head
from sonoform.live.messages import Reply, check_verb, counted, for_each, matching, named, one
from sonoform.live.player import Player
from sonoform.live.poses import ANGLES, angles_of

_TRACKERS = ("", "SceneRotator")  # What head trackers put before their verbs.
_POSE_VERBS = ("position", "ypr", "quaternion", "euler", "pose")
_DIMENSIONS = ("width", "height", "radius", "size", "scale")
_SOURCE_VERBS = (*_POSE_VERBS, *_DIMENSIONS, "gain_db", "mute", "play", "stop")


class Addresses:
    """Turns messages into a player's changes."""

    def __init__(self, player: Player, invert: Collection[str]) -> None:
        self._player = player
        self._head = Head(player, invert)
        self._faders = Faders(player)
        self._adm = AdmOsc(player, self._head, self._faders)

    def handle(self, address: str, values: list[Any]) -> Iterator[Reply]:
        """Act on a message, or say why not. It must be iterated, for the replies to a query."""
        with located(address[:80]):
            if not all(isinstance(v, int | float) and math.isfinite(v) for v in values):
                raise InputError("every argument should be a finite number")
            numbers = [float(value) for value in values]
            *route, verb = address.split("/")[1:]
            match route or [""]:
                case ["listener"]:
                    self._listener(verb, numbers)
                case ["source", _, *_]:
                    names = self._sources_named("/".join(route[1:]))
                    yield from for_each(names, lambda name: self._source(name, verb, numbers))
                case ["obstacle", _, *_]:
                    check_verb(verb, _POSE_VERBS)
                    self._player.set_obstacle("/".join(route[1:]), **_pose(verb, numbers))
                case ["opening", _, *_]:
                    check_verb(verb, ("open",))
                    self._player.set_opening("/".join(route[1:]), min(max(one(numbers), 0), 1))
                case ["adm", "lis"]:
                    yield from self._adm.listener(verb, numbers)
                case ["adm", "obj", pattern]:
                    yield from self._adm.objects(pattern, verb, numbers)
                case ["bridge"] if verb == "quat":
                    self._head.track_opentrack(numbers)
                case [prefix] if prefix in _TRACKERS and verb in TRACKER_VERBS:
                    self._head.track(verb, numbers)
                case _:
                    raise InputError("unknown address")

    def _listener(self, verb: str, numbers: list[float]) -> None:
        check_verb(verb, (*_POSE_VERBS, "recenter"))
        if verb == "recenter":
            return self._head.recenter()
        pose = _pose(verb, numbers)
        orientation = pose.pop("orientation", None)
        change = self._player.stream.commands.pose_change(orientation=orientation)
        if pose:
            self._player.set_listener(**pose)
        if orientation:
            self._head.turn(orientation if verb == "ypr" else angles_of(change[ORIENTATION]))

    def _sources_named(self, pattern: str) -> list[str]:
        """A name is taken as it is before it is taken as a pattern. One that fits none is kept."""
        sources = self._player.stream.commands.sources
        return [pattern] if pattern in sources else matching(pattern, list(sources)) or [pattern]

    def _source(self, name: str, verb: str, numbers: list[float]) -> None:
        check_verb(verb, _SOURCE_VERBS)
        if verb in _POSE_VERBS:
            self._player.set_source(name, **_pose(verb, numbers))
        elif verb in _DIMENSIONS:
            value = numbers if verb == "size" else one(numbers)
            self._player.set_source(name, extent={verb: value})
        elif verb == "gain_db":
            self._faders.set_gain(name, one(numbers))
        elif verb == "mute":
            self._faders.mute(name, bool(one(numbers)))
        elif numbers != [0.0]:  # A button sends 0 when it is let go.
            (self._player.play if verb == "play" else self._player.stop)(name)


def _pose(verb: str, numbers: list[float]) -> dict[str, Any]:
    if verb == "position":
        return {"position": counted(numbers, 3)}
    if verb == "euler":
        return {"orientation": {"euler": counted(numbers, 3)}}
    if verb == "pose":
        return {"position": counted(numbers, 7)[:3], "orientation": named("wxyz", numbers[3:])}
    return {"orientation": named(ANGLES if verb == "ypr" else "wxyz", numbers)}
