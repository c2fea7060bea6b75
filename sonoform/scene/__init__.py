"""What is there: the models of a scene file."""

from sonoform.scene.arrays import AudioArray
from sonoform.scene.audio import AudioFile, Decorrelator, LiveInput, Signal
from sonoform.scene.directivity import Cone, DirectivityFile
from sonoform.scene.motion import Angles, Euler, Keyframe, Listener, Quaternion, TrackerFile
from sonoform.scene.panning import Panning
from sonoform.scene.room import Ground, Obstacle, Opening, Reverb, Room, RoomMesh
from sonoform.scene.scene import Air, Scene
from sonoform.scene.shapes import (
    Angular,
    Box,
    Cylinder,
    Disc,
    Ellipsoid,
    Line,
    Mesh,
    Polygon,
    Rectangle,
    Sphere,
)
from sonoform.scene.source import Occlusion, Source

__all__ = [
    "Air",
    "Angles",
    "Angular",
    "AudioArray",
    "AudioFile",
    "Box",
    "Cone",
    "Cylinder",
    "Decorrelator",
    "DirectivityFile",
    "Disc",
    "Ellipsoid",
    "Euler",
    "Ground",
    "Keyframe",
    "Line",
    "Listener",
    "LiveInput",
    "Mesh",
    "Obstacle",
    "Occlusion",
    "Opening",
    "Panning",
    "Polygon",
    "Quaternion",
    "Rectangle",
    "Reverb",
    "Room",
    "RoomMesh",
    "Scene",
    "Signal",
    "Source",
    "Sphere",
    "TrackerFile",
]
