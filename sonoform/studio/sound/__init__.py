"""The studio's sound: playing the scene in the page or on a device, and rendering it to a file."""

from sonoform.studio.sound.desk import Sound
from sonoform.studio.sound.export import CancelledError, Export
from sonoform.studio.sound.outputs import OUTPUTS
from sonoform.studio.sound.routing import Settings

__all__ = ["OUTPUTS", "CancelledError", "Export", "Settings", "Sound"]
