"""What a scene asks of its room's tail."""

import math
from typing import NamedTuple

import numpy as np

from sonoform.dsp.arrays import Floats
from sonoform.dsp.filters.bands import OCTAVES
from sonoform.errors import located
from sonoform.geometry.surfaces.enclosure import Enclosure
from sonoform.recordings.responses import fit_response
from sonoform.scene.bands import by_octave
from sonoform.scene.room import Reverb
from sonoform.scene.scene import Scene, label_of, locate


class Tail(NamedTuple):
    """What a scene asks of its room's tail."""

    decay: Floats | None  # Seconds by octave, or None to take them from the materials.
    powers: Floats  # By octave, against a diffuse field's.
    coherence: tuple[Floats, Floats] | None  # Hertz and values, or None for the head's own.


def tail_of(scene: Scene) -> Tail | None:
    """None if there is no room, or it has no tail."""
    if scene.room is None or scene.room.reverb is False:
        return None
    reverb = scene.room.reverb if isinstance(scene.room.reverb, Reverb) else Reverb()
    powers = np.full(len(OCTAVES), 10 ** (max(reverb.gain_db, -200) / 10))
    if reverb.response is None:
        return Tail(None if reverb.rt60 is None else by_octave(reverb.rt60), powers, None)
    with located(label_of(scene)), located("room.reverb.response"):
        fitted = fit_response(locate(scene, reverb.response))
    return Tail(fitted.decay, powers * fitted.colour, fitted.coherence)


def tail_levels(tail: Tail, room: Enclosure, onset: float, speed_of_sound: float) -> Floats:
    """By octave: the tail's power per second as it begins, `onset` seconds after an impulse."""
    # A diffuse field gains 4π c / V of power per second from a source that gives 1 at 1 m.
    diffuse = 4 * math.pi * speed_of_sound / room.volume
    return np.asarray(diffuse * 10 ** (-6 * onset / room.decay) * tail.powers)
