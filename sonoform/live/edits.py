"""What a playing stream can take of an edit, so that it is heard before its own stream is ready.

That is whatever lies in a body's curves: its place, turn, gain and size, and how far a door is open.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from sonoform.errors import InputError
from sonoform.geometry.motion.animation import GAIN, ORIENTATION, POSITION, body_curves
from sonoform.geometry.motion.curves import Curve, constant
from sonoform.geometry.motion.doors import written_curve
from sonoform.live.targets import ObstacleName, OpeningName, Target, by_target
from sonoform.render.moves import Curves
from sonoform.render.stream import Stream
from sonoform.render.voices.pool import LIVE_HISTORY_SECONDS
from sonoform.scene.motion import Pose
from sonoform.scene.room import Opening
from sonoform.scene.scene import Scene, resolved
from sonoform.scene.source import SILENT_DB, Source

_SILENCE = constant([SILENT_DB])


class Edit(NamedTuple):
    """One thing as a new scene has it."""

    curves: Curves
    source: Source | None = None  # In native axes, if it is one.


def edits_between(old: Scene, new: Scene) -> dict[Target, Edit | None]:
    """For each thing that `new` describes otherwise. With None, it has to wait for its stream."""
    before, after = by_target(old), by_target(new)
    has_newcomers = not after.keys() <= before.keys()
    edits: dict[Target, Edit | None] = {}
    for target, model in before.items():
        if target not in after:
            # It may only have been renamed, or have moved up in a list of the nameless.
            is_deleted = isinstance(model, Source) and model.name and not has_newcomers
            edits[target] = Edit({GAIN: _SILENCE}) if is_deleted else None
        elif model != after[target]:
            edits[target] = None
            with suppress(InputError):  # Opening the scene will say what is wrong.
                edits[target] = _edit_of(new, after[target])
    return edits


def _edit_of(scene: Scene, after: Pose | Opening) -> Edit | None:
    if isinstance(after, Opening):
        return Edit({GAIN: written_curve(after)})
    if after.path and not isinstance(after.path, list):  # A tracker file takes time to read.
        return None
    native = resolved(scene, after, [])
    curves = dict(enumerate(body_curves(native)))
    if not isinstance(native, Source):
        return Edit({part: curves[part] for part in (POSITION, ORIENTATION)})
    return Edit(curves | {GAIN: _SILENCE} if native.mute else curves, native)


def follow(stream: Stream, target: Target, edit: Edit | None) -> None:
    """End a thing's live changes. It takes the curves of `edit`, or else those of its own scene."""
    with suppress(InputError):  # This stream has no such thing.
        curves = written_curves(stream, target)
        if edit:
            curves |= _fitting(stream, target, edit, curves)
        if isinstance(target, ObstacleName):
            stream.lead_obstacle(target.name, curves)
        elif isinstance(target, OpeningName):
            stream.lead_opening(target.name, curves)
        elif target is None:
            stream.lead_listener(curves)
        else:
            stream.lead_source(target, curves)


def written_curves(stream: Stream, target: Target) -> Curves:
    """Those of the stream's own scene."""
    solids = stream.prepared.surroundings.curves
    if isinstance(target, ObstacleName):
        curves = solids[stream.commands.obstacle(target.name)]
        return {part: curves[part] for part in (POSITION, ORIENTATION)}
    if isinstance(target, OpeningName):
        first = len(stream.prepared.scene.obstacles)
        return {GAIN: solids[first + stream.commands.opening(target.name)][GAIN]}
    if target is None:
        return {part: stream.prepared.listener[part] for part in (POSITION, ORIENTATION)}
    return stream.written_curves(target)


def _fitting(stream: Stream, target: Target, edit: Edit, written: Curves) -> Curves:
    """Those of an edit's curves that mean the same in this stream."""
    curves = {part: curve for part, curve in edit.curves.items() if part in written}
    reach = LIVE_HISTORY_SECONDS * stream.prepared.scene.speed_of_sound
    if POSITION in curves and _metres_apart(curves[POSITION], written[POSITION]) > reach:
        return {}
    if not (edit.source and isinstance(target, str)):
        return curves
    known = stream.commands.source(target)
    if (known.audio, known.parent) != (edit.source.audio, edit.source.parent):
        return {}
    if type(known.shape) is not type(edit.source.shape):
        return {part: curves[part] for part in (POSITION, ORIENTATION, GAIN)}
    return curves


def _metres_apart(new: Curve, old: Curve) -> float:
    """From where `old` begins to the farthest keyframe of `new`."""
    return float(np.linalg.norm(new.keys["value"] - old.keys["value"][0], axis=1).max())
