"""What the page cannot work out from a scene's data: meshes, tracker files and lengths of audio.

Things go by an id such as "sources/2". What is large goes in blobs, which are named by their
content, so that a page is sent each one once.
"""

import base64
import hashlib
import math
from collections.abc import Callable
from itertools import combinations, product
from typing import Any

import numpy as np

from sonoform.analysis.sketch import Sketch, creases
from sonoform.dsp.arrays import Floats
from sonoform.geometry.motion.animation import ORIENTATION, POSITION
from sonoform.geometry.motion.orientations import rotation_of
from sonoform.geometry.surfaces.walls import areas_and_normals
from sonoform.live.poses import quaternion_of
from sonoform.scene.assets import Asset
from sonoform.scene.axes import FRAMES
from sonoform.scene.motion import Angles, Pose
from sonoform.scene.room import Room
from sonoform.scene.scene import Scene, poses_of
from sonoform.studio.waveforms import channels_of, waveform_key

_MOST_TRIANGLES = 200_000  # That are drawn of one mesh: the largest.
_MOST_EDGES = 40_000  # The longest.
_TRACK_RATE = 30.0  # Poses a second,
_MOST_POSES = 6000  # as far as these go.


def packed(values: Any) -> str:
    """Numbers as the page takes many of them: little-endian float32, in base 64."""
    return base64.b64encode(np.ascontiguousarray(values, "<f4").tobytes()).decode()


def body_ids(scene: Scene) -> list[str]:
    """In the order of a sketch's bodies."""
    sources = (f"sources/{index}" for index in range(len(scene.sources)))
    return ["listener", *sources, *(f"obstacles/{n}" for n in range(len(scene.obstacles)))]


class Drawing:
    """Of one revision. It takes over those blobs of the one before that it still needs."""

    def __init__(self, scene: Scene, sketch: Sketch, known: dict[str, Any]) -> None:
        self._known = known
        self._sketch = sketch
        self.blobs: dict[str, Any] = {}
        things: dict[str, dict[str, Any]] = {}
        typed = (pose for _, pose in poses_of(scene))
        for body, (id, pose) in enumerate(zip(body_ids(scene), typed, strict=True)):
            figurine = sketch.bodies[body]
            things[id] = {"placed": figurine.placed, "mesh": self._mesh(figurine.pieces)}
            if not _is_plain(pose):
                things[id]["track"] = self._track(body)
        for index, asset in enumerate(sketch.assets[: len(scene.sources)]):
            things[f"sources/{index}"] |= _audio(asset, sketch)
        for index, room in enumerate(sketch.rooms):
            things["room" if scene.room else f"rooms/{index}"] = {
                "mesh": self._mesh(room.mesh.triangles, _box_edges(room.model)),
                "surfaces": list(room.mesh.names),
            }
        for index, opening in enumerate(sketch.scene.openings):
            rotation = quaternion_of(rotation_of(opening.orientation))
            things[f"openings/{index}"] = {"rotation": rotation.tolist()}
        frame = FRAMES[scene.axes]
        self.summary = {
            "things": things,
            "seconds": sketch.seconds,
            "frame": {
                "picks": frame.picks,
                "signs": frame.signs,
                "metres": frame.metres,
                "turns": frame.order and frame.turns(None),
            },
        }

    def _blob(self, content: bytes, make: Callable[[], Any]) -> str:
        name = hashlib.blake2b(content, digest_size=10).hexdigest()
        if name not in self.blobs:
            self.blobs[name] = self._known.get(name) or make()
        return name

    def _mesh(self, pieces: Floats, edges: Floats | None = None) -> str | None:
        if not len(pieces) or pieces.shape[1] != 3:  # The page draws a line from its points.
            return None
        return self._blob(pieces.tobytes(), lambda: _surface(pieces, edges))

    def _track(self, body: int) -> str:
        """Poses in the parent's frame, at even times."""
        seconds = self._sketch.seconds
        times = np.linspace(0, seconds, min(round(seconds * _TRACK_RATE) + 2, _MOST_POSES))
        positions = self._sketch.value(body, POSITION, times)[:, :3]
        rotations = self._sketch.value(body, ORIENTATION, times)
        track = {"seconds": seconds, "positions": packed(positions), "rotations": packed(rotations)}
        return self._blob(repr(track).encode(), lambda: track)


def _is_plain(pose: Pose) -> bool:
    """Whether it is typed as positions and as yaw, pitch and roll, which the page follows itself."""
    if not isinstance(pose.path, list):
        return False
    turns = [pose.orientation, *(key.orientation for key in pose.path)]
    return all(turn is None or isinstance(turn, Angles) for turn in turns)


def _surface(triangles: Floats, edges: Floats | None) -> dict[str, str]:
    if len(triangles) > _MOST_TRIANGLES:
        areas = areas_and_normals(triangles)[0]
        triangles = triangles[np.argsort(-areas)[:_MOST_TRIANGLES]]
    edges = creases(triangles) if edges is None else edges
    lengths = np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1)
    return {
        "triangles": packed(triangles),
        "edges": packed(edges[np.argsort(-lengths)[:_MOST_EDGES]]),
    }


def _box_edges(room: Room) -> Floats | None:
    """Without the seams that doors leave in its walls."""
    if room.size is None:
        return None
    ends = np.array([room.corner, np.add(room.corner, room.size)])
    corners = list(product((0, 1), repeat=3))
    pairs = [pair for pair in combinations(corners, 2) if math.dist(*pair) == 1]
    return np.asarray(ends[np.array(pairs), range(3)])


def _audio(asset: Asset, sketch: Sketch) -> dict[str, Any]:
    return {
        "seconds": asset.frames and asset.frames / sketch.scene.sample_rate,
        "offset": getattr(asset.audio, "offset", 0.0),
        "channels": channels_of(asset),
        "waveform": waveform_key(asset, sketch),
    }
