"""Playing a scene on a sound device, under the control of a program or of OSC messages."""

from sonoform.live.osc import OscServer
from sonoform.live.player import Player

__all__ = ["OscServer", "Player"]
